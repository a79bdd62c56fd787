import { expect, test } from 'vitest';
import { scriptInProcess } from '../support/in-process.js';
import { CONTROL, inProcess, outcome } from './support.js';

const TPH = 0x10017;
const SERVER = { machine: 'sriov-server' };

function requester(tph: object, tphCompleter: boolean | 'extended') {
  return {
    machine: { version: 1 as const, devices: [{ type: 'root-port' as const, tphCompleter, devices: [{ tph }] }] },
  };
}

test('the files are there only with the capability', async () => {
  const { machine } = await inProcess(SERVER);
  expect(await machine.list(`${CONTROL}/devices/0000:01:00.0/tph`)).toEqual(['mode', 'tags']);
  expect(await machine.list(`${CONTROL}/devices/0000:07:00.0`)).not.toContain('tph');
});

test.each([
  [false, true, 1],
  [true, true, 1],
  [false, 'extended', 1],
  [true, 'extended', 3],
] as const)('an extended requester %s below a completer %s uses request type %d', async (extended, completer, type) => {
  const device = (await inProcess(requester({ extended }, completer))).device('01:00.0');
  await device.set('tph/mode', 'device-specific');
  expect(await device.config((await device.capability(TPH)) + 8, 4)).toBe((type << 8) | 2);
  expect(await outcome(device.set('tph/tags', '0 0x100'))).toBe(type === 3 ? 'ok' : 'ERANGE');
});

test.each([
  ['a mode that the device lacks', requester({ modes: ['no-st'], table: 'none' }, true), 'has no device-specific mode'],
  ['no completer', requester({}, false), 'no root port above'],
  ['pci=notph', { ...requester({}, true), cmdline: 'pci=notph' }, 'pci=notph'],
])('enabling is refused with %s', async (_name, options, reason) => {
  const host = await inProcess(options);
  expect(await outcome(host.device('01:00.0').set('tph/mode', 'device-specific'))).toBe('EINVAL');
  expect(await host.device('01:00.0').get('tph/mode')).toBe('off');
  expect(await host.log()).toContain(reason);
});

test('the requester is off while a tag is written, and back on as it was', async () => {
  const host = await inProcess(SERVER);
  const device = host.device('01:00.0');
  await device.set('tph/mode', 'device-specific');
  await device.set('tph/tags', '3 0x2a');
  const writes = (await host.lastWrite()).events.flatMap((event) =>
    event.type === 'config-write' ? [[event.register, event.value]] : [],
  );
  expect(writes).toEqual([
    ['TPH_CTRL', 0x002],
    ['TPH_ST_3', 0x2a],
    ['TPH_CTRL', 0x102],
  ]);
});

test('a tag in the MSI-X table keeps the mask bit', async () => {
  const device = (await inProcess(SERVER)).device('02:00.0');
  await device.set('tph/mode', 'interrupt-vector');
  await device.set('tph/tags', '0 0x1234');
  await device.set('tph/tags', '63 7');
  const words = (await device.get('msix')).split('\n');
  // The driver has unmasked the first vector.
  expect([words[0], words[63]]).toEqual(['0 0x12340000', '63 0x00070001']);
});

test.each([
  ['01:00.0', '8 1', 'ENXIO'],
  ['01:00.0', '0 256', 'ERANGE'],
  ['02:00.0', '0 0x10000', 'ERANGE'],
  ['03:00.0', '0 1', 'EINVAL'],
  ['01:00.0', '0 cpu=999', 'EINVAL'],
  ['01:00.0', '0 cpu=1 sticky', 'EINVAL'],
  ['01:00.0', 'x', 'EINVAL'],
])('on %s, %j is %s and changes nothing', async (address, text, errno) => {
  const host = await inProcess(SERVER);
  const device = host.device(address);
  await device.set('tph/mode', 'no-st');
  const before = await device.get('tph/tags');
  expect(await outcome(device.set('tph/tags', text))).toBe(errno);
  expect((await host.lastWrite()).events.map(({ type }) => type)).toEqual(['log']);
  expect(await device.get('tph/tags')).toBe(before);
});

test.each([
  [false, '0 0x11\n1 0x22'],
  [true, '0 0x1111\n1 0x2222'],
])("cpu=N takes the platform's tag by memory type; extended %s", async (extended, tags) => {
  const steeringTags = [
    { cpu: 2, volatile: 0x11, volatileExtended: 0x1111, persistent: 0x22, persistentExtended: 0x2222 },
  ];
  const { machine } = requester({ extended, size: 2 }, 'extended');
  const device = (await inProcess({ machine: { ...machine, platform: { numaNodes: ['0-3'], steeringTags } } })).device(
    '01:00.0',
  );
  await device.set('tph/mode', 'interrupt-vector');
  await device.set('tph/tags', '0 cpu=2');
  await device.set('tph/tags', '1 cpu=2 persistent');
  expect(await device.get('tph/tags')).toBe(tags);
});

test.each(['01:00.0', '02:00.0'])("the tags of %s survive the kernel's reset, but not one by hand", async (address) => {
  const device = (await inProcess(SERVER)).device(address);
  const state = async () => [await device.get('tph/mode'), (await device.get('tph/tags')).split('\n')[1]];
  await device.set('tph/mode', 'device-specific');
  await device.set('tph/tags', '1 0x5a');
  await device.echo('reset', 1);
  expect(await state()).toEqual(['device-specific', '1 0x5a']);
  await device.setBits((await device.capability(0x10)) + 8, 0x8000);
  expect(await state()).toEqual(['off', '1 0x0']);
});

test('lspci and setpci agree with the files', async () => {
  const script = `cd /sys/${CONTROL}/devices/0000:01:00.0/tph; echo device-specific > mode; echo 1 0x2a > tags
    setpci -s 01:00.0 ECAP0017+8.l ECAP0017+e.w; setpci -s 01:00.0 ECAP0017+c.w=7 ECAP0017+8.l=0; cat mode; head -1 tags
    lspci -vv -s 01:00.0 | grep -o 'Steering table.*'`;
  const { stdout } = await scriptInProcess(script, { machine: 'sriov-server' });
  expect(stdout).toBe('00000102\n002a\noff\n0 0x7\nSteering table in TPH capability structure\n');
});
