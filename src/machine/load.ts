import { stat } from 'node:fs/promises';
import { InputError } from '../pci/errors.js';
import { BUILTIN_NAMES, builtinMachine } from './builtin/index.js';
import { assemble } from './import/assemble/index.js';
import { fileError, openInput } from './import/input.js';
import { readLspci } from './import/lspci/index.js';
import { decodeText, requireUtf8, unwrapDocument } from './import/text.js';
import type { Machine } from './machine.js';

export interface LoadedMachine {
  readonly machine: Machine;
  /** Its text, if it came from a machine file. */
  readonly text?: string;
}

export async function loadMachineWithSource(nameOrPath: string): Promise<LoadedMachine> {
  const builtin = await builtinMachine(nameOrPath);
  if (builtin) return { machine: builtin };
  const status = await stat(nameOrPath).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'ENOENT') throw fileError(nameOrPath, error);
    throw new InputError(`${nameOrPath}: no such file or built-in machine (${BUILTIN_NAMES.join(', ')})`);
  });
  const input = await openInput(nameOrPath, status.size);
  const text = decodeText(await input.readAll());
  if (/^(version|devices|roots):|^\s*\{/m.test(text.toString('utf8', 0, 65536))) {
    const lines = unwrapDocument(text);
    requireUtf8(text, lines, nameOrPath);
    const { parseMachineFile } = await import('./file/parse.js');
    return { machine: parseMachineFile(lines.join('\n'), nameOrPath), text: lines.join('\n') };
  }
  return { machine: assemble(await readLspci(text, nameOrPath)) };
}

export async function loadMachine(nameOrPath: string): Promise<Machine> {
  return (await loadMachineWithSource(nameOrPath)).machine;
}
