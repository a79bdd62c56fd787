import { type ChildProcess, spawn } from 'node:child_process';
import { join } from 'node:path';
import tmp from 'tmp';
import { onTestFinished } from 'vitest';
import { DIST, ROOT } from '../../scripts/setup.js';
import { guarded } from './guard.js';

export { BASH, guarded } from './guard.js';
export { ROOT };

/** The built command. PCISIM_DIST names a build other than `npm run build`'s. */
export const PCISIM = join(DIST, 'pcisim.js');

export const referenceMachine = (name: string) => join(ROOT, 'test/reference/machines', `${name}.lspci`);

export interface Result {
  status: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
}

export interface Options {
  cwd?: string;
  /** Added to this process's environment. */
  env?: NodeJS.ProcessEnv;
  /** Without this, standard input is at its end. */
  input?: string | Buffer;
  /** In milliseconds. Past it the process is killed, and the result rejects. */
  timeout?: number;
}

export interface Started {
  child: ChildProcess;
  /** Settles when the process has ended and its streams have closed. */
  result: Promise<Result>;
  /** Resolves to standard output so far, once that holds `text`. */
  printed(text: string): Promise<string>;
}

/** Starts a program, for a test that acts while it runs. */
export function start(program: string, args: string[], { cwd, env, input, timeout = 90_000 }: Options = {}): Started {
  const child = spawn(program, args, { cwd, env: { ...process.env, LC_ALL: 'C', ...env } });
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  child.stdin.on('error', () => {}).end(input);
  const failure = (what: string) =>
    new Error(`${[program, ...args].join(' ')} ${what}\n${output.stdout}${output.stderr}`);

  const result = new Promise<Result>((resolve, reject) => {
    const timer = setTimeout(() => {
      child.kill('SIGKILL');
      reject(failure(`took over ${timeout} ms`));
    }, timeout);
    child.on('error', reject).on('close', (status, signal) => {
      clearTimeout(timer);
      resolve({ status, signal, ...output });
    });
  });

  const printed = (text: string) =>
    new Promise<string>((resolve, reject) => {
      const check = () => output.stdout.includes(text) && resolve(output.stdout);
      child.stdout.on('data', check);
      check();
      result.then(() => reject(failure(`ended before it printed '${text}'`)), reject);
    });

  return { child, result, printed };
}

export const execute = (program: string, args: string[], options?: Options) => start(program, args, options).result;

export const startPcisim = (args: string[], options?: Options) => start(process.execPath, [PCISIM, ...args], options);

export const pcisim = (args: string[], options?: Options) => startPcisim(args, options).result;

/** Starts a bash script under `pcisim run FLAGS...`. */
export const startScript = (script: string, flags: string[] = [], options?: Options) =>
  startPcisim(['run', ...flags, '--', ...guarded(script)], options);

export const runScript = (script: string, flags?: string[], options?: Options) =>
  startScript(script, flags, options).result;

/** A new directory, removed when the current test ends. Unmount whatever is in it first. */
export function scratchDirectory(): string {
  const { name, removeCallback } = tmp.dirSync({ prefix: 'pcisim-test', unsafeCleanup: true });
  onTestFinished(() => removeCallback());
  return name;
}
