import { InputError } from '../../pci/errors.js';
import { printable } from '../../pci/text.js';
import { MAX_FILE_BYTES } from '../limits.js';
import type { Machine } from '../machine.js';
import { Refusal } from './refusal.js';
import { type MachineFile, machineFromObject } from './resolve.js';
import { YamlError, lineAt, lineOf, readYaml } from './yaml.js';

/** JSON is YAML too, but it means its numbers: `"bus": 16` is bus 10 in hex, as in the object that it was made from. */
function readJson(text: string): unknown {
  try {
    return /^\s*\{\s*"/.test(text) ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

/** Throws an InputError of the form `FILE:LINE: KEY: CAUSE`. */
export function parseMachineFile(text: string, fileName: string): Machine {
  const refusal = (line: number, cause: string): InputError =>
    new InputError(printable(`${fileName}:${line}: ${cause}`));
  if (text.length > MAX_FILE_BYTES) throw refusal(1, `the file is larger than ${MAX_FILE_BYTES} bytes`);
  try {
    try {
      return machineFromObject((readJson(text) ?? readYaml(text)) as MachineFile);
    } catch (error) {
      throw error instanceof Refusal ? refusal(lineOf(text, error), error.message) : error;
    }
  } catch (error) {
    throw error instanceof YamlError ? refusal(lineAt(text, error.offset), error.message) : error;
  }
}
