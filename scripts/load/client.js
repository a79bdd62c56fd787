// One client of the load test, as a worker thread. It checks every answer that it gets.
import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { basename } from 'node:path';
import { workerData } from 'node:worker_threads';

const { root, plan, index, seed, operations, progress, versions } = workerData;
const DEVICES = `${root}/bus/pci/devices`;
const INTERRUPT_LINE = 0x3c;
const own = `${DEVICES}/${plan.owned[index]}`;

let state = Math.imul(seed, 0x9e3779b1) ^ Math.imul(index + 1, 0x85ebca6b) || 1;

/** xorshift32. */
function random(limit) {
  state ^= state << 13;
  state ^= state >>> 17;
  state ^= state << 5;
  return (state >>> 0) % limit;
}

const pick = (list) => list[random(list.length)];

function counted(operation) {
  return (...args) => {
    Atomics.add(progress, index, 1);
    return operation(...args);
  };
}

const read = counted((path) => fs.readFileSync(path, 'latin1'));
const write = counted((path, value) => fs.writeFileSync(path, `${value}\n`));
const [list, stat, readlink] = [fs.readdirSync, fs.statSync, fs.readlinkSync].map(counted);

const writeByte = counted((path, offset, value) => {
  const fd = fs.openSync(path, 'r+');
  try {
    fs.writeSync(fd, Buffer.of(value), 0, 1, offset);
  } finally {
    fs.closeSync(fd);
  }
});

const assertGone = (path) => assert.throws(() => stat(path), { code: 'ENOENT' }, `${path} is still there`);

/** A text of any length in which no part of another can hide. */
const token = (version) => `v${version}.`.repeat(1 + (version % 200));

function versionIn(text) {
  const version = Number(/^v(\d+)\./.exec(text)?.[1]);
  assert.equal(text, `${token(version)}\n`, 'torn read');
  return version;
}

function readConstant() {
  const [path, text] = pick(plan.constants);
  assert.equal(read(`${DEVICES}/${path}`), text);
}

function writeOwn() {
  const version = versions[index] + 1;
  write(`${own}/driver_override`, token(version));
  Atomics.store(versions, index, version);
  assert.equal(versionIn(read(`${own}/driver_override`)), version, 'stale read');
  assert.equal(stat(`${own}/driver_override`).size, 4096);
}

function readOthers() {
  const other = random(plan.owned.length);
  const written = Atomics.load(versions, other);
  assert.ok(versionIn(read(`${DEVICES}/${plan.owned[other]}/driver_override`)) >= written, 'stale read');
}

function writeShared() {
  const path = `${DEVICES}/${plan.shared}/driver_override`;
  write(path, token(random(1e6)));
  versionIn(read(path));
  assert.equal(stat(path).size, 4096);
}

function resetOwn() {
  const value = random(256);
  writeByte(`${own}/config`, INTERRUPT_LINE, value);
  write(`${own}/reset`, 1);
  assert.equal(read(`${own}/config`).charCodeAt(INTERRUPT_LINE), value, 'config space was not restored');
}

function rebind() {
  const address = plan.bound[index];
  const driver = basename(readlink(`${DEVICES}/${address}/driver`));
  const folder = `${root}/bus/pci/drivers/${driver}`;
  write(`${folder}/unbind`, address);
  assertGone(`${DEVICES}/${address}/driver`);
  assertGone(`${folder}/${address}`);
  assert.throws(() => write(`${folder}/unbind`, address), { code: 'ENODEV' });
  write(`${folder}/bind`, address);
  assert.ok(stat(`${folder}/${address}/driver`).isDirectory());
}

function listDevices() {
  const names = list(DEVICES);
  const distinct = new Set(names);
  assert.equal(distinct.size, names.length, 'an entry is listed twice');
  assert.ok(
    plan.owned.every((address) => distinct.has(address)),
    'an entry is missing',
  );
}

function readFleeting() {
  const [path, text] = pick(plan.fleeting);
  try {
    assert.equal(read(`${DEVICES}/${path}`), text);
  } catch (error) {
    if (error.code !== 'ENOENT' && error.code !== 'ENODEV') throw error;
  }
}

function removeAndRescan({ port, members }) {
  const fd = fs.openSync(`${DEVICES}/${pick(members)}/vendor`, 'r');
  write(`${DEVICES}/${port}/remove`, 1);
  assertGone(`${DEVICES}/${pick(members)}`);
  readFleeting();
  write(`${root}/class/pci_bus/${port.slice(0, -':00.0'.length)}/rescan`, 1);
  assert.match(read(`${DEVICES}/${pick(members)}/vendor`), /^0x/);
  assert.throws(() => fs.readSync(fd, Buffer.alloc(16)), { code: 'ENODEV' });
  fs.closeSync(fd);
}

function changeVfs({ address, vfs }) {
  const pf = `${DEVICES}/${address}`;
  const count = 1 + random(vfs.length);
  write(`${pf}/sriov_numvfs`, 0);
  assertGone(`${DEVICES}/${pick(vfs)}`);
  write(`${pf}/sriov_numvfs`, count);
  assert.equal(list(pf).filter((name) => name.startsWith('virtfn')).length, count);
  assert.equal(basename(readlink(`${DEVICES}/${vfs[count - 1]}/physfn`)), address);
}

const [ownSwitch, ownPf] = [plan.switches[index], plan.pfs[index - plan.switches.length]];

const STEPS = [
  [30, readConstant],
  [15, readOthers],
  [15, readFleeting],
  [10, writeOwn],
  [5, writeShared],
  [3, resetOwn],
  [1, rebind],
  [1, listDevices],
  [ownSwitch ? 4 : 0, () => removeAndRescan(ownSwitch)],
  [ownPf ? 4 : 0, () => changeVfs(ownPf)],
].flatMap(([weight, step]) => Array(weight).fill(step));

const end = progress[index] + operations;
while (progress[index] < end) pick(STEPS)();
