import { describe, expect, test } from 'vitest';
import { scriptInProcess } from '../support/in-process.js';
import { CONTROL, WORKSTATION, inProcess, mounted, outcome } from './support.js';

const MIB = 1n << 20n;

describe('specifiers', () => {
  test('match/ takes addresses, paths and IDs', async () => {
    const { machine } = await mounted({ machine: WORKSTATION });
    const match = (text: string) => machine.list(`${CONTROL}/match/${text}`);
    for (const text of [
      '05:00.0',
      '00:03.0/00.0/01.0/00.0',
      'path:0:0:3.0/0.0/1.0/0.0',
      '03:01.0/00.0',
      'pci:8086:10D3',
      'pci:0:10d3:8086:0',
    ]) {
      expect(await match(text), text).toEqual(['0000:05:00.0']);
    }
    expect(await match('pci:1234:11e8')).toHaveLength(3);
    for (const text of ['77:00.0', '00:03.0/01.0', '0001:05:00.0']) expect(await match(text), text).toEqual([]);
    for (const text of [
      'gpu',
      '05:00',
      '05:20.0',
      '05:00.8',
      '100:00.0',
      'pci:1',
      'pci:1:2:3',
      '00:03.0/x',
      'pci:1:2/00.0',
    ]) {
      expect(await outcome(match(text)), text).toBe('EINVAL');
    }
    expect(await machine.read(`${CONTROL}/match/00:03.0/00.0/01.0/00.0/0000:05:00.0/vendor`)).toBe('0x8086\n');
  });

  test('a path names the same device after the buses renumber, and the old address names another', async () => {
    const host = await inProcess();
    const path = await host.device('06:00.0').get('path');
    await host.control('plug', '1 switch');
    await host.control('cmdline', `pcisim.driver_override=vfio-pci@${path}`);
    expect(await host.cat(`${CONTROL}/cmdline`)).toBe('');
    await host.control('reboot', 1);
    const [moved = ''] = await host.machine.match(path);
    expect(moved).toBe('0000:0a:00.0');
    expect([await host.device(moved).cat('device'), await host.device(moved).target('driver')]).toEqual([
      '0x15f3',
      'vfio-pci',
    ]);
    expect(await host.device('06:00.0').target('driver')).toBe('nvme');
    await host.control('unplug', '1');
    await host.control('reboot', 1);
    expect(await host.machine.match(path)).toEqual(['0000:06:00.0']);
  });

  test('a recorded machine renumbers too, and keeps working', async () => {
    const host = await inProcess({ machine: WORKSTATION });
    await host.control('unplug', '1');
    await host.control('plug', '1 switch');
    await host.control('reboot', 1);
    const [nic = ''] = await host.machine.match('00:03.0/00.0/01.0/00.0');
    expect([nic, await host.device(nic).target('driver')]).toEqual(['0000:09:00.0', 'e1000e']);
    expect(BigInt(await host.device(nic).config(0x10, 4))).toBe((await host.device(nic).resource(0)).start);
    expect(await host.machine.list(`bus/pci/devices/${nic}/iommu_group/devices`)).toEqual(['0000:07:01.0', nic]);
  });

  test('pcisim.driver_override comes before built-in drivers, and covers devices found later', async () => {
    const cmdline = 'pcisim.driver_override=pci-stub@06:00.0;vfio-pci@04:00.1;oops';
    const host = await inProcess({ machine: WORKSTATION, cmdline });
    expect(await host.device('06:00.0').target('driver')).toBe('pci-stub');
    await host.device('04:00.0').echo('sriov_numvfs', 2);
    expect([await host.device('04:00.1').target('driver'), await host.device('04:00.2').target('driver')]).toEqual([
      'vfio-pci',
      'nvme',
    ]);
    expect(await host.log()).toContain("Can't parse driver_override parameter 'oops'");
  });

  test('aligning a recorded bridge at boot moves what is below it into its new window', async () => {
    const host = await inProcess({ machine: WORKSTATION, cmdline: 'pci=resource_alignment=16@00:02.0' });
    const [bar, window] = [await host.device('01:00.0').resource(0), await host.device('00:02.0').resource(14)];
    expect(bar.size).toBe(16n * MIB);
    expect(window.start <= bar.start && bar.start + bar.size <= window.start + window.size).toBe(true);
    expect(BigInt((await host.device('01:00.0').config(0x10, 4)) - 8)).toBe(bar.start);
  });

  test('amd_iommu=off turns off an AMD IOMMU', async () => {
    const machine = { version: 1 as const, platform: { iommu: 'amd' as const }, devices: ['nic' as const] };
    const host = await inProcess({ machine, cmdline: 'intel_iommu=off amd_iommu=on' });
    expect(await host.machine.list('class/iommu')).toEqual(['ivhd0']);
    await host.control('cmdline', 'amd_iommu=off');
    await host.control('reboot', 1);
    expect(await host.machine.list('kernel/iommu_groups')).toEqual([]);
  });
});

test.each(['bind', 'drivers_probe', 'new_id', 'load'])(
  'a pin is routed before a probe that comes by %s',
  async (way) => {
    const host = await inProcess({ machine: WORKSTATION });
    const device = host.device('09:02.0');
    if (way !== 'load') await host.control('load', 'pci-stub');
    if (way !== 'new_id') await device.echo('driver_override', 'pci-stub');
    if (way === 'load') await host.control('load', 'pci-stub');
    else if (way === 'drivers_probe') await host.echo('bus/pci/drivers_probe', device.address);
    else await host.echo(`bus/pci/drivers/pci-stub/${way}`, way === 'bind' ? device.address : '1234 11e8');
    const irq = Number(await host.device('08:01.0').cat('irq'));
    expect((await host.lastWrite()).events).toContainEqual({
      type: 'probe',
      device: device.address,
      driver: 'pci-stub',
      irq,
      result: 'ok',
    });
  },
);

describe('rescan', () => {
  test('gives a switch that was not removed its bus numbers and windows back', async () => {
    const host = await inProcess({ machine: WORKSTATION });
    await host.device('05:00.0').echo('remove', 1);
    for (const control of [0x42, 0x02]) await host.device('00:03.0').setConfig(0x3e, 2, control);
    await host.echo('bus/pci/rescan', 1);
    expect(await host.device('05:00.0').target('driver')).toBe('e1000e');
    expect(await host.device('03:01.0').config(0x20, 4)).toBe(0xfe10fe00);
  });

  test('logs what does not fit, and leaves it unassigned', async () => {
    const host = await inProcess({ machine: WORKSTATION });
    const device = host.device('09:01.0');
    await host.echo('bus/pci/resource_alignment', '28@09:01.0');
    await device.echo('remove', 1);
    await host.echo('bus/pci/rescan', 1);
    expect(await host.log()).toContain("0000:09:01.0: BAR 0 [mem size 0x10000000]: can't assign; no space");
    expect([(await device.resource(0)).size, (await device.ls()).includes('resource0')]).toEqual([0n, false]);
  });

  test('ls, find and lspci beside remove, rescan and sriov_numvfs list nothing twice', async () => {
    const script = `cd /sys/bus/pci/devices
      for i in 1 2 3 4 5 6 7 8; do echo 4 > 0000:04:00.0/sriov_numvfs; echo 1 > 0000:02:00.0/remove; echo 1 > ../rescan; done &
      for i in 1 2 3 4; do for list in 'ls -f' 'find /sys/devices/pci0000:00 -name vendor' 'lspci -n'; do $list 2>/dev/null | sort | uniq -d; done; done
      wait; ls | wc -l`;
    expect(await scriptInProcess(script, { machine: WORKSTATION })).toMatchObject({ stdout: '23\n', stderr: '' });
  });
});

describe('SR-IOV', () => {
  test('VFs spill onto a bus that has no bridge, and stand beside their PF', async () => {
    const host = await inProcess({ machine: 'sriov-server' });
    const physical = host.device('03:00.0');
    await physical.echo('sriov_numvfs', 256);
    const last = host.device((await physical.target('virtfn255'))!);
    expect(last.address).toBe('0000:04:00.7');
    expect(await host.machine.readlink(`bus/pci/devices/${last.address}/physfn`)).toBe('../0000:03:00.0');
    expect([await last.target('driver'), await last.config(0, 4), await last.cat('device')]).toEqual([
      'iavf',
      0xffffffff,
      '0x1889',
    ]);
    expect(await host.machine.list(`bus/pci/devices/${last.address}/iommu_group/devices`)).toEqual([last.address]);
    const [whole, share] = [await physical.resource(7), await last.resource(0)];
    expect(share.start + share.size).toBe(whole.start + whole.size);
    for (const device of [physical, last, host.device('04:00.0')]) {
      expect(await host.machine.match(await device.get('path'))).toEqual([device.address]);
    }
    await last.echo('reset', 1);
    expect(await host.machine.list('class/pci_bus')).toContain('0000:04');
    await physical.unbind();
    expect(await host.machine.list('class/pci_bus')).not.toContain('0000:04');
    expect(await host.devices()).not.toContain(last.address);
  });

  test.each(['flr', 'bus'])('resetting a PF by %s restores its SR-IOV state', async (method) => {
    const host = await inProcess({ machine: WORKSTATION });
    const physical = host.device('04:00.0');
    await physical.echo('sriov_numvfs', 3);
    const capability = async () =>
      (await host.machine.readBytes(`bus/pci/devices/${physical.address}/config`)).subarray(0x120, 0x160);
    const before = await capability();
    await physical.echo('reset_method', method);
    await physical.echo('reset', 1);
    expect(await capability()).toEqual(before);
    expect(await host.device('04:00.3').config(0xa, 2)).toBe(0x0108);
  });

  test('VFs that have no address space are refused', async () => {
    const host = await inProcess({
      machine: { version: 1, devices: [{ type: 'nic', sriov: { total: 8, bars: { 0: '1G mem32' } } }] },
    });
    expect(await outcome(host.device('01:00.0').echo('sriov_numvfs', 1))).toBe('ENOMEM');
    expect(await host.device('01:00.0').cat('sriov_numvfs')).toBe('0');
  });
});

describe('slots', () => {
  test.each([
    ['nvme driver=none', undefined, '(null)', 1],
    ['nvme driver=vfio-pci', 'vfio-pci', '(null)', 1],
    ['nvme driverOverride=none', undefined, 'none', 1],
    ['nic sriov.enabled=2', 'igb', '(null)', 3],
  ])('the card %j comes up as it is described', async (card, driver, override, count) => {
    const host = await inProcess();
    await host.control('plug', `1 ${card}`);
    const device = host.device('04:00.0');
    expect([await device.target('driver').catch(() => undefined), await device.cat('driver_override')]).toEqual([
      driver,
      override,
    ]);
    expect((await host.devices()).filter((address) => address.startsWith('0000:04:'))).toHaveLength(count);
  });

  test('a card that cannot be brought up does not stay in the slot', async () => {
    const host = await inProcess({ faults: ['00:1a.0=dead'] });
    expect(await outcome(host.control('plug', '1 nvme'))).toBe('ENODEV');
    await host.device('00:1a.0').fault('');
    expect(await host.cat('bus/pci/slots/1/adapter')).toBe('0');
    await host.control('plug', '1 nvme');
  });

  test('a card comes and goes, with its driver and room for its BARs', async () => {
    const host = await inProcess({ machine: WORKSTATION });
    const state = () => Promise.all(['adapter', 'power'].map((name) => host.cat(`bus/pci/slots/5/${name}`)));
    await host.control('plug', '5 gpu');
    const gpu = host.device('0a:00.0');
    expect([await state(), await gpu.target('driver'), (await gpu.resource(1)).size]).toEqual([
      ['1', '1'],
      'nouveau',
      256n * MIB,
    ]);
    expect(await host.device('00:06.0').cat('current_link_width')).toBe('16');
    await host.echo('bus/pci/slots/5/power', 0);
    expect([await state(), (await host.devices()).includes(gpu.address)]).toEqual([['1', '0'], false]);
    await host.echo('bus/pci/slots/5/power', 1);
    expect(await host.device('0a:00.1').target('driver')).toBe('snd_hda_intel');
    await host.control('unplug', '5');
    expect([await state(), (await host.devices()).includes(gpu.address)]).toEqual([['0', '0'], false]);
  });

  test.each([
    ['3', true],
    ['3 surprise', false],
  ])('on unplug %j, whether the driver still reaches the card is %s', async (text, reached) => {
    const host = await inProcess({ machine: WORKSTATION });
    await host.control('unplug', text);
    const { events } = await host.lastWrite();
    expect(events).toContainEqual({ type: 'unbind', device: '0000:06:00.0', driver: 'virtio-pci' });
    expect(events.some((event) => event.type === 'config-write' && event.device === '0000:06:00.0')).toBe(reached);
    await host.echo('bus/pci/rescan', 1);
    expect(await host.devices()).not.toContain('0000:06:00.0');
  });

  test.each([
    ['plug', '3 nvme', 'EBUSY', 'already holds a card'],
    ['plug', '9 nvme', 'ENODEV', "there is no slot '9'"],
    ['plug', '5 toaster', 'EINVAL', 'toaster'],
    ['plug', '5 {type: nvme, hostedRoot: {devices: [nvme]}}', 'EINVAL', 'cannot bring a domain'],
    ['plug', '5', 'EINVAL', 'expected SLOT CARD'],
    ['unplug', '5', 'ENODEV', 'slot 5 is empty'],
    ['reboot', '2', 'EINVAL', 'only 1 reboots'],
    ['load', 'nothing', 'ENOENT', "no module 'nothing'"],
  ])('%s %j is refused with its reason', async (name, text, errno, reason) => {
    const host = await inProcess({ machine: WORKSTATION });
    expect(await outcome(host.control(name, text))).toBe(errno);
    expect(await host.log()).toContain(reason);
    expect(await host.devices()).toHaveLength(23);
  });
});

describe('resizable BARs', () => {
  test('a BAR grows, and its windows with it; the size survives a reset', async () => {
    const host = await inProcess();
    const gpu = host.device('01:00.0');
    expect(await outcome(gpu.echo('resource1_resize', 13))).toBe('EBUSY');
    await gpu.unbind();
    expect(BigInt(`0x${await gpu.cat('resource1_resize')}`) & (1n << 13n)).not.toBe(0n);
    for (const order of [0, 40, 'x']) expect(await outcome(gpu.echo('resource1_resize', order))).toBe('EINVAL');
    await gpu.echo('resource1_resize', 13);
    await gpu.echo('reset', 1);
    const [bar, window] = [await gpu.resource(1), await host.device('00:01.0').resource(15)];
    expect([bar.size, bar.start % bar.size]).toEqual([8192n * MIB, 0n]);
    expect(window.start <= bar.start && bar.start + bar.size <= window.start + window.size).toBe(true);
    expect((BigInt(await gpu.config(0x18, 4)) << 32n) | BigInt((await gpu.config(0x14, 4)) & ~0xf)).toBe(bar.start);
    await gpu.echo('remove', 1);
    await host.echo('bus/pci/rescan', 1);
    expect(await gpu.resource(1)).toEqual(bar);
  });

  test('with a neighbour in the way it is ENOSPC, and nothing moves', async () => {
    const host = await inProcess({
      machine: { version: 1, devices: [{ type: 'switch', devices: [{ type: 'gpu', count: 2, driver: 'none' }] }] },
    });
    const snapshot = async () =>
      Promise.all(
        (await host.devices()).flatMap((address) =>
          ['resource', 'config'].map((name) => host.machine.readBytes(`bus/pci/devices/${address}/${name}`)),
        ),
      );
    const before = await snapshot();
    expect(await outcome(host.device('03:00.0').echo('resource1_resize', 13))).toBe('ENOSPC');
    expect(await snapshot()).toEqual(before);
  });
});

test('a VMD domain is there while its driver is', async () => {
  const host = await inProcess({ machine: 'vmd-laptop' });
  const [controller, drive] = [host.device('00:0e.0'), host.device('10000:e1:00.0')];
  expect(await drive.target('iommu_group')).toBe(await controller.target('iommu_group'));
  await controller.unbind();
  expect(await host.devices()).not.toContain(drive.address);
  await host.echo('bus/pci/drivers_probe', controller.address);
  expect(await drive.target('driver')).toBe('nvme');
});
