// What the benchmarks and the load test share: mounts, clocks and medians.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, readSync, rmdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DIST } from '../setup.js';

export const PCISIM = join(DIST, 'pcisim.js');

const LONGEST_COMMAND_MS = 600_000;

export function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** In milliseconds. */
export function timed(action) {
  const start = performance.now();
  action();
  return performance.now() - start;
}

/** Takes turns, so that whatever else the computer does falls on all alike. Gives each one's median. */
export function sideBySide(rounds, ...measurements) {
  const samples = Array.from({ length: rounds }, () => measurements.map((measure) => measure()));
  return measurements.map((_, index) => median(samples.map((round) => round[index])));
}

/** Gives what a command prints. It must succeed. */
export function output(program, ...args) {
  const limits = { maxBuffer: Infinity, timeout: LONGEST_COMMAND_MS };
  const { status, stdout, stderr, error } = spawnSync(program, args, { encoding: 'utf8', ...limits });
  if (status !== 0) throw new Error(`${[program, ...args].join(' ').slice(0, 200)} failed: ${error ?? stderr}`);
  return stdout;
}

export const pcisim = (...args) => output(process.execPath, PCISIM, ...args);

/** The median milliseconds to open, read and close a file. */
export function readLatency(path, count = 500) {
  const buffer = Buffer.alloc(4096);
  const read = () => {
    const fd = openSync(path, 'r');
    readSync(fd, buffer);
    closeSync(fd);
  };
  return median(Array.from({ length: count }, () => timed(read)));
}

/** Starts a Node program that mounts at its last argument and then prints a line. */
export async function serve(...args) {
  const directory = mkdtempSync(join(tmpdir(), 'pcisim-bench-'));
  const start = performance.now();
  const daemon = spawn(process.execPath, [...args, directory], { stdio: ['ignore', 'pipe', 'pipe'] });
  let said = '';
  daemon.stderr.on('data', (text) => (said += text));
  const ended = once(daemon, 'close').then(() => rmdirSync(directory));
  await Promise.race([once(daemon.stdout, 'data'), ended]);
  if (daemon.exitCode !== null) throw new Error(`could not mount: ${said}`);
  return {
    directory,
    startUp: performance.now() - start,
    said: () => said,
    /** In MB: VmRSS is the present size, and VmHWM the greatest so far. */
    memory: (field) =>
      Number(readFileSync(`/proc/${daemon.pid}/status`, 'utf8').match(`${field}:\\s*(\\d+)`)?.[1]) / 1024,
    stop: () => (daemon.kill(), ended),
  };
}

export async function mount(machine, engine) {
  const mounted = await serve(PCISIM, 'mount', '--machine', machine, '--engine', engine);
  if (existsSync(join(mounted.directory, 'kernel/debug/pcisim'))) return mounted;
  await mounted.stop();
  throw new Error(`${mounted.directory} is not a simulated tree`);
}

/** Makes the mounts one after another, and ends them whatever `use` does. */
export async function withMounts(starters, use) {
  const mounts = [];
  try {
    for (const start of starters) mounts.push(await start());
    return await use(...mounts);
  } finally {
    await Promise.all(mounts.map(({ stop }) => stop()));
  }
}
