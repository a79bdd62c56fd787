import { InputError } from '../../pci/errors.js';
import { printable } from '../../pci/text.js';
import { MAX_FILE_BYTES } from '../limits.js';
import type { Machine } from '../machine.js';
import { readPlainYaml } from './plain-yaml.js';
import { Refusal, TextRefusal } from './refusal.js';
import { type MachineFile, machineFromObject } from './resolve.js';
import { offsetInYaml, readYaml } from './yaml.js';

/** JSON is YAML too, but it means its numbers: `"bus": 16` is bus 10 in hex, as in the object that it was made from. */
function readJson(text: string): unknown {
  try {
    return /^\s*\{\s*"/.test(text) ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

function lineAt(text: string, offset: number): number {
  let line = 1;
  for (let end = text.indexOf('\n'); end >= 0 && end < offset; end = text.indexOf('\n', end + 1)) line++;
  return line;
}

function lineOf(text: string, { path, row }: Refusal): number {
  const offset = readPlainYaml(text, path)?.offset ?? offsetInYaml(text, path);
  const inBlock = row !== undefined && /^\w+: +\|/.test(text.slice(offset, offset + 80));
  return lineAt(text, offset) + (inBlock ? 1 + row : 0);
}

/** Throws an InputError of the form `FILE:LINE: KEY: CAUSE`. */
export function parseMachineFile(text: string, fileName: string): Machine {
  const refusal = (line: number, cause: string): InputError =>
    new InputError(printable(`${fileName}:${line}: ${cause}`));
  if (text.length > MAX_FILE_BYTES) throw refusal(1, `the file is larger than ${MAX_FILE_BYTES} bytes`);
  try {
    try {
      return machineFromObject((readJson(text) ?? readPlainYaml(text)?.value ?? readYaml(text)) as MachineFile);
    } catch (error) {
      throw error instanceof Refusal ? refusal(lineOf(text, error), error.message) : error;
    }
  } catch (error) {
    throw error instanceof TextRefusal ? refusal(lineAt(text, error.offset), error.message) : error;
  }
}
