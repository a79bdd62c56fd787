import { expect } from 'vitest';

/** A line of bash, and what it prints on both streams, with `[N]` after a failure. */
export type Step = [line: string, output: unknown];

/** Checks all the steps in the one shell that `run` starts. */
export async function expectSteps(
  run: (script: string) => Promise<{ stdout: string; stderr: string }>,
  steps: Step[],
): Promise<void> {
  const { stdout, stderr } = await run(steps.map(([line]) => `{ ${line}\n} 2>&1 || echo "[$?]"; echo ===`).join('\n'));
  const outputs = stdout.split('===\n').map((text) => text.trimEnd());
  expect(stderr).toBe('');
  expect(steps.map(([line], index) => [line, outputs[index]])).toEqual(steps);
}

/** Defines `traced`, which prints the services and commands that have come into the trace since its last call. */
export const TRACED: Step = [
  `seen=0; traced() {
     local all=$(sed -nE 's,.*pcisim/(service|host_command|reboot)"."data":"([^"]*)\\\\n".*,\\1 \\2,p' /sys/kernel/debug/pcisim/trace)
     tail -n +$((seen + 1)) <<<"$all" | sed 's/^host_command //; s/^reboot 1/rebooted/'; seen=$(wc -l <<<"$all")
   }`,
  '',
];

/** Defines `eventually`, which repeats a command until it succeeds. */
export const EVENTUALLY: Step = [
  'eventually() { for _ in {1..600}; do "$@" &>/dev/null && return; sleep 0.05; done; "$@"; }',
  '',
];
