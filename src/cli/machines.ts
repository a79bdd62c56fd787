import { BUILTIN_NAMES, builtinFile } from '../machine/builtin/index.js';

export async function machinesCommand({ json }: { readonly json?: boolean }): Promise<void> {
  const machines = await Promise.all(
    BUILTIN_NAMES.map(async (name) => ({ name, description: (await builtinFile(name))?.description })),
  );
  const width = Math.max(...BUILTIN_NAMES.map((name) => name.length));
  const table = machines.map(({ name, description }) => `${name.padEnd(width)}  ${description}`).join('\n');
  console.log(json ? JSON.stringify(machines, undefined, 2) : table);
}
