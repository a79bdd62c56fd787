// Generates random transcripts, records them on real Linux and replays them on pcisim.
//   node scripts/compare-with-linux.js [--machine mixed] [--seed 1] [--count 2] [--steps 60]
// Needs root on Debian 12, as test/reference/record does, and a build in dist/.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import fc from 'fast-check';
import tmp from 'tmp';

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const option = (value) => ({ type: 'string', default: value });
const { values: options } = parseArgs({
  options: { machine: option('mixed'), seed: option('1'), count: option('2'), steps: option('60') },
});

const dump = inProject(`test/reference/machines/${options.machine}.lspci`);
const functions = [...readFileSync(dump, 'utf8').matchAll(/^(\S+) .*?\[(\w{4})\]: .*\[(\w{4}):(\w{4})\]/gm)].map(
  ([, address, deviceClass, vendor, device]) => ({ address, deviceClass, ids: `${vendor} ${device}` }),
);

// The guest needs its chipset, and an IOMMU group is renumbered only if its devices can go.
const movable = functions.filter(({ address }) => !/^0000:00:(00|1f)/.test(address));
const endpoints = movable.filter(({ deviceClass }) => !deviceClass.startsWith('06'));
const pick = (list) => fc.constantFrom(...list);
const device = pick(movable.map(({ address }) => address));
const endpoint = pick(endpoints.map(({ address }) => address));
const bridge = pick(movable.filter(({ deviceClass }) => deviceClass === '0604').map(({ address }) => address));
const generic = pick(['vfio-pci', 'pci-stub', 'pci-pf-stub']);
// Forced on a foreign device, most native drivers fail in ways of their own, so only bind is given those.
const override = fc.oneof(generic, pick(['virtio-pci', 'none', '']));
const driver = fc.oneof(generic, pick(['e1000e', 'nvme', 'virtio-pci']));
const number = fc.oneof(
  { weight: 4, arbitrary: pick(['0', '1', '1']) },
  { weight: 1, arbitrary: pick(['2', '-1', '0x1', '01', '08', 'y', '1 ', '', '+0', '99999999999999999999']) },
);
const methods = fc
  .array(pick(['flr', 'pm', 'bus', 'bus', 'default', 'af_flr', 'x']), { maxLength: 3 })
  .map((names) => names.join(' '));
const ids = fc
  .tuple(pick(endpoints.map((fn) => fn.ids)), pick(['', '', ' 1af4 1100', ' ffffffff ffffffff 0 0', ' zz']))
  .map((parts) => parts.join(''));

/** A command whose `${...}` parts are drawn at random. */
const command = (text, ...parts) => fc.tuple(...parts).map((drawn) => String.raw({ raw: text }, ...drawn));
const on = (target, make) =>
  target.chain((address) => make(fc.constant(address)).map((line) => `${line}; state ${address}`));

const step = fc.oneof(
  on(endpoint, (d) => command`echo ${d} > ${d}/driver/unbind`),
  on(endpoint, (d) => command`echo ${d} > $R/${driver}/bind`),
  on(endpoint, (d) => command`echo '${override}' > ${d}/driver_override; echo ${d} > $R/../drivers_probe`),
  on(device, (d) => command`echo '${number}' > ${d}/enable`),
  on(endpoint, (d) => command`echo '${number}' > ${d}/reset`),
  on(endpoint, (d) => command`echo '${methods}' > ${d}/reset_method`),
  on(device, (d) => command`echo '${number}' > ${d}/remove`),
  on(device, (d) => command`echo '${number}' > ${d}/rescan`),
  on(bridge, (d) => command`echo '${number}' > ${d}/reset_subordinate`),
  on(
    device,
    (d) =>
      command`F=${d}/${pick(['msi_bus', 'numa_node', 'd3cold_allowed', 'broken_parity_status'])}; echo '${number}' > $F; cat $F`,
  ),
  command`echo 1 > $R/../rescan; overview`,
  command`echo '${ids}' > $R/${generic}/${pick(['new_id', 'new_id', 'remove_id'])}; overview`,
  command`${pick(['modprobe', 'modprobe', 'rmmod'])} ${generic}; overview`,
  command`echo '${number}' > $R/../drivers_autoprobe; cat $R/../drivers_autoprobe`,
);

const PRELUDE = [
  'R=/sys/bus/pci/drivers; modprobe -a vfio-pci pci-stub',
  'name() { basename "$(readlink $1)"; }',
  // Drivers and runtime power management finish their work in the background.
  'state() { sleep 0.3; [ -d $1 ] && echo $(name $1/driver) $(cat $1/enable $1/power_state $1/reset_method $1/driver_override 2>/dev/null) $(setpci -s $1 COMMAND); true; }',
  'overview() { sleep 0.5; for d in *; do echo ${d#0000:}=$(name $d/driver)/$(name $d/iommu_group); done | xargs; }',
];

const directory = tmp.dirSync({ prefix: 'pcisim-compare', keep: true }).name;
const files = Array.from({ length: Number(options.count) }, (_, index) => {
  const seed = Number(options.seed) + index;
  const steps = fc.sample(fc.noBias(step), { seed, numRuns: Number(options.steps) });
  const file = join(directory, `${options.machine}-${seed}.t`);
  writeFileSync(file, `# machine: ${options.machine}\n${[...PRELUDE, ...steps].map((line) => `$ ${line}\n`).join('')}`);
  return file;
});

for (const file of files) {
  const recording = spawnSync(inProject('test/reference/record'), [file], { encoding: 'utf8' });
  if (recording.status !== 0) {
    console.log(`${file}: not recorded: ${recording.stderr.trim().slice(-300)}`);
    process.exitCode = 1;
    continue;
  }
  const run = [inProject('dist/pcisim.js'), 'run', '--machine', dump, '--', inProject('test/reference/replay'), file];
  const byCommand = (text) => text.split(/^(?=\$ )/m);
  const linux = byCommand(readFileSync(file, 'utf8'));
  const pcisim = byCommand(spawnSync(process.execPath, run, { encoding: 'utf8', timeout: 600_000 }).stdout);
  // Later differences mostly follow from the first.
  const first = linux.findIndex((text, index) => text !== pcisim[index]);
  if (first < 0) console.log(`${file}: the same`);
  else
    console.log(`${file}: differs at command ${first}\n--- Linux\n${linux[first]}--- pcisim\n${pcisim[first] ?? ''}`);
  if (first >= 0) process.exitCode = 1;
}
