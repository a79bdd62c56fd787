import { advice, COMMANDS, diagnose } from '../fuse/diagnose.js';
import { printable } from '../pci/text.js';

export async function doctorCommand({ json }: { json?: boolean }): Promise<void> {
  const checks = await diagnose();
  const verdicts = COMMANDS.map(
    (command) => [command, checks.every(({ ok, neededBy }) => ok || !neededBy.includes(command))] as const,
  );
  if (verdicts.some(([, works]) => !works)) process.exitCode = 1;
  if (json) return console.log(JSON.stringify({ ...Object.fromEntries(verdicts), checks }, undefined, 2));
  for (const finding of checks) {
    const state = finding.ok ? 'ok' : finding.neededBy.length > 0 ? 'FAIL' : 'note';
    const lines = `${finding.check}${finding.ok ? '' : `: ${advice(finding)}`}`.split('\n');
    console.log(`${state.padEnd(6)}${lines.map(printable).join('\n    ')}`);
  }
  console.log();
  for (const [command, works] of verdicts) console.log(`pcisim ${command} ${works ? 'can' : 'cannot'} work here.`);
}
