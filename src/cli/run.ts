import { InputError } from '../pci/errors.js';
import { printable } from '../pci/text.js';
import { inheritedDescriptors } from '../sandbox/descriptors.js';
import { run } from '../sandbox/run.js';
import { type SimulationFlags, machineFromFlags, optionsFromFlags } from './simulation-flags.js';

/** As env(1) and timeout(1): the failure is ours, not the command's. */
const RUN_FAILED = 125;

export async function runCommand(command: string[], flags: SimulationFlags): Promise<void> {
  try {
    const status = await run({
      command: command.length > 0 ? command : [process.env.SHELL || '/bin/sh'],
      streams: 'inherit',
      descriptors: inheritedDescriptors(),
      engine: flags.engine ?? 'direct',
      loadMachine: () => machineFromFlags(flags),
      options: optionsFromFlags(flags),
    });
    // All is cleaned up, and taking the heap apart would only add to a short run.
    process.exit(status);
  } catch (error) {
    if (error instanceof InputError) throw error;
    const { message } = await (await import('../fuse/diagnose.js')).withAdvice(error as Error, 'run');
    console.error(`pcisim: ${message.split('\n').map(printable).join('\n')}`);
    process.exitCode = RUN_FAILED;
  }
}
