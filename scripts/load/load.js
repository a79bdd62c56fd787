// Many clients at once on one mount. Each is the only writer of its own devices, so it knows what they must show.
import { once } from 'node:events';
import { existsSync, readFileSync, readdirSync, readlinkSync, realpathSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { Worker } from 'node:worker_threads';
import { NIC, SWITCH, withVfs, writeMachine } from '../bench/fleet.js';

export const CLIENTS = 32;
const SWITCHES = 4;
const PFS = 4;
const VFS = 8;
const HANG_MS = 60_000;

/** Domain 0 stays as it is, with two functions for each client. The devices of domains 1 and 2 come and go. */
export function loadMachine(directory) {
  return writeMachine(directory, 'load', {
    roots: [
      { domain: '0', devices: [{ ...NIC, functions: 8, count: (2 * CLIENTS) / 8 }] },
      { domain: '1', devices: [{ ...SWITCH, count: SWITCHES }] },
      { domain: '2', devices: [{ ...withVfs(VFS), count: PFS }] },
    ],
  });
}

/** Shares the devices out, and notes what their constant files hold. */
function makePlan(root) {
  const path = (name) => `${root}/bus/pci/devices/${name}`;
  const inDomain = (domain) =>
    readdirSync(path(''))
      .filter((name) => name.startsWith(`000${domain}:`))
      .sort();
  const onRootBus = (address) => address.includes(':00:');
  const noted = (addresses, files) =>
    addresses.flatMap((address) =>
      files.map((file) => [`${address}/${file}`, readFileSync(path(`${address}/${file}`), 'latin1')]),
    );

  const pfs = inDomain(2)
    .filter((address) => existsSync(path(`${address}/sriov_numvfs`)))
    .map((address) => {
      writeFileSync(path(`${address}/sriov_numvfs`), `${VFS}`);
      return {
        address,
        vfs: Array.from({ length: VFS }, (_, vf) => basename(readlinkSync(path(`${address}/virtfn${vf}`)))),
      };
    });
  const switches = inDomain(1)
    .filter(onRootBus)
    .map((rootPort) => {
      const members = inDomain(1).filter((address) => realpathSync(path(address)).includes(`/${rootPort}/`));
      return { port: members[0], members };
    });
  const functions = inDomain(0).filter((address) => !onRootBus(address));
  const [owned, bound] = [functions.slice(0, CLIENTS), functions.slice(CLIENTS)];
  for (const address of owned) writeFileSync(path(`${address}/driver_override`), 'v0.');
  const fleeting = [...switches.flatMap(({ members }) => members), ...pfs.flatMap(({ vfs }) => vfs)];
  return {
    owned,
    bound,
    shared: inDomain(0).find(onRootBus),
    switches,
    pfs,
    constants: noted(inDomain(0), ['vendor', 'device', 'class', 'resource', 'modalias']),
    fleeting: noted(fleeting, ['vendor', 'device', 'class']),
  };
}

/**
 * Takes the mount of `loadMachine`. Gives a function that makes at least so many operations and resolves to their
 * count. It rejects at the first wrong answer, or when a client hangs.
 */
export function prepareLoad(root) {
  if (!existsSync(`${root}/kernel/debug/pcisim`)) throw new Error(`${root} is not a simulated tree`);
  const counters = () => new Int32Array(new SharedArrayBuffer(CLIENTS * Int32Array.BYTES_PER_ELEMENT));
  const shared = { root, plan: makePlan(root), versions: counters() };

  return async (total, seed) => {
    const progress = counters();
    const operations = Math.ceil(total / CLIENTS);
    const workers = Array.from({ length: CLIENTS }, (_, index) => {
      const workerData = { ...shared, index, seed, operations, progress };
      return new Worker(new URL('client.js', import.meta.url), { workerData, execArgv: [] }).on('error', () => {});
    });
    let watch;
    const hung = new Promise((_, reject) => {
      let before = progress.slice();
      watch = setInterval(() => {
        const stuck = progress.findIndex((done, index) => done < operations && done === before[index]);
        if (stuck >= 0) reject(new Error(`client ${stuck} has had no answer for ${HANG_MS} ms`));
        before = progress.slice();
      }, HANG_MS);
    });
    try {
      await Promise.race([Promise.all(workers.map((worker) => once(worker, 'exit'))), hung]);
      return progress.reduce((sum, done) => sum + done);
    } finally {
      clearInterval(watch);
      for (const worker of workers) void worker.terminate();
    }
  };
}
