import { once } from 'node:events';
import { existsSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError } from '../pci/errors.js';
import type { Serving } from '../sandbox/daemon.js';
import { Sandbox } from '../sandbox/sandbox.js';

export interface RunOptions {
  readonly cwd?: string;
  /** Added to this process's environment. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** Standard input. Without this, it is empty. */
  readonly input?: string | Uint8Array;
  /** In milliseconds. Past it the command is killed, and the promise rejects. */
  readonly timeout?: number;
}

export interface RunResult {
  /** As a shell gives it: 128 + N if signal N ended the command. */
  readonly status: number;
  readonly stdout: string;
  readonly stderr: string;
}

/** A killed process keeps its pipes open for as long as it waits for a blocked write. */
const OUTPUT_WAIT_MS = 2000;

function collect(stream: Readable | null | undefined): () => Promise<string> {
  const parts: Buffer[] = [];
  const closed = stream && once(stream, 'close').catch(() => {});
  stream?.on('data', (part: Buffer) => parts.push(part));
  return async () => {
    await Promise.race([closed, sleep(OUTPUT_WAIT_MS, undefined, { ref: false })]);
    stream?.destroy();
    return Buffer.concat(parts).toString();
  };
}

/** Runs a command with a mounted tree as its /sys. `lost` resolves if that tree stops being served. */
export async function runAgainst(
  { directory, modules }: Serving,
  lost: Promise<unknown>,
  command: readonly string[],
  { cwd, env, input, timeout }: RunOptions,
): Promise<RunResult> {
  if (!Array.isArray(command) || command.length === 0) {
    throw new InputError("a command is an array of a program and its arguments, such as ['sh', '-c', 'lspci -k']");
  }
  if (cwd !== undefined && !/^\/sys(\/|$)/.test(cwd) && !existsSync(cwd)) {
    throw new InputError(`the working directory ${cwd} does not exist`);
  }
  const sandbox = new Sandbox({ command, tree: { directory }, streams: 'pipe', cwd, env: { ...process.env, ...env } });
  const output = [collect(sandbox.process.stdout), collect(sandbox.stderr)];
  sandbox.process.stdin?.on('error', () => {}).end(input);

  let timer: NodeJS.Timeout | undefined;
  const outcome = await new Promise<number | Error>((resolve) => {
    void lost.then(() => resolve(new Error(`the machine's mount ended while ${command[0]} was running`)));
    if (timeout !== undefined) timer = setTimeout(resolve, timeout, new Error(`${command[0]} took over ${timeout} ms`));
    sandbox.start(modules).then(
      async () => resolve(await sandbox.status),
      async (error: Error) => resolve(await (await import('../fuse/diagnose.js')).withAdvice(error, 'run')),
    );
  });
  clearTimeout(timer);
  await sandbox.end();
  const [stdout = '', stderr = ''] = await Promise.all(output.map((finish) => finish()));
  if (outcome instanceof Error) throw Object.assign(outcome, { stdout, stderr });
  return { status: outcome, stdout, stderr };
}
