import { headerBars } from '../pci/bars.js';
import { Bridge, BridgeControl, Command, Header, PortType, Status } from '../pci/registers.js';
import { isWideWindow } from '../pci/windows.js';
import { barRegisters } from './bar-registers.js';
import type { Block, Register, Site } from './register.js';

const EXPRESS_COMMAND =
  Command.IO | Command.MEMORY | Command.MASTER | Command.PARITY | Command.SERR | Command.INTX_DISABLE;
// Special cycles, memory write and invalidate, palette snooping and fast back-to-back exist only on a parallel bus.
const CONVENTIONAL_COMMAND = EXPRESS_COMMAND | 0x238;

function commonRegisters({ owner }: Site): Register[] {
  const conventional = owner.portType === undefined;
  // A VF has its PF's decoding and error enables, and no INTx.
  const command = owner.physical ? Command.MASTER : conventional ? CONVENTIONAL_COMMAND : EXPRESS_COMMAND;
  const unlessVirtual = owner.physical ? 0 : 0xff;
  return [
    { name: 'VENDOR_ID', offset: Header.VENDOR_ID, width: 2 },
    { name: 'DEVICE_ID', offset: Header.DEVICE_ID, width: 2 },
    { name: 'COMMAND', offset: Header.COMMAND, width: 2, writable: command },
    { name: 'STATUS', offset: Header.STATUS, width: 2, clearable: Status.ERRORS },
    { name: 'CACHE_LINE_SIZE', offset: Header.CACHE_LINE_SIZE, width: 1, writable: unlessVirtual },
    { name: 'LATENCY_TIMER', offset: Header.LATENCY_TIMER, width: 1, writable: conventional ? 0xff : 0 },
    { name: 'INTERRUPT_LINE', offset: Header.INTERRUPT_LINE, width: 1, writable: unlessVirtual },
    { name: 'INTERRUPT_PIN', offset: Header.INTERRUPT_PIN, width: 1 },
  ];
}

function bridgeRegisters(site: Site): Register[] {
  const { owner } = site;
  const parallel = owner.portType === undefined || owner.portType === PortType.PCIE_TO_PCI;
  const ioUpper = isWideWindow(site, 'io') ? 0xffff : 0;
  const prefetchableUpper = isWideWindow(site, 'prefetchable') ? 0xffff_ffff : 0;
  const renumbered = (): void => owner.fabric.rerouted();
  return [
    { name: 'PRIMARY_BUS', offset: Bridge.PRIMARY_BUS, width: 1, writable: 0xff },
    { name: 'SECONDARY_BUS', offset: Bridge.SECONDARY_BUS, width: 1, writable: 0xff, onWrite: renumbered },
    { name: 'SUBORDINATE_BUS', offset: Bridge.SUBORDINATE_BUS, width: 1, writable: 0xff, onWrite: renumbered },
    { name: 'SEC_LATENCY_TIMER', offset: Bridge.SEC_LATENCY_TIMER, width: 1, writable: parallel ? 0xff : 0 },
    { name: 'IO_BASE', offset: Bridge.IO_BASE, width: 1, writable: 0xf0 },
    { name: 'IO_LIMIT', offset: Bridge.IO_LIMIT, width: 1, writable: 0xf0 },
    { name: 'SEC_STATUS', offset: Bridge.SEC_STATUS, width: 2, clearable: Status.ERRORS },
    { name: 'MEMORY_BASE', offset: Bridge.MEMORY_BASE, width: 2, writable: 0xfff0 },
    { name: 'MEMORY_LIMIT', offset: Bridge.MEMORY_LIMIT, width: 2, writable: 0xfff0 },
    { name: 'PREF_MEMORY_BASE', offset: Bridge.PREF_MEMORY_BASE, width: 2, writable: 0xfff0 },
    { name: 'PREF_MEMORY_LIMIT', offset: Bridge.PREF_MEMORY_LIMIT, width: 2, writable: 0xfff0 },
    { name: 'PREF_BASE_UPPER32', offset: Bridge.PREF_BASE_UPPER32, width: 4, writable: prefetchableUpper },
    { name: 'PREF_LIMIT_UPPER32', offset: Bridge.PREF_LIMIT_UPPER32, width: 4, writable: prefetchableUpper },
    { name: 'IO_BASE_UPPER16', offset: Bridge.IO_BASE_UPPER16, width: 2, writable: ioUpper },
    { name: 'IO_LIMIT_UPPER16', offset: Bridge.IO_LIMIT_UPPER16, width: 2, writable: ioUpper },
    {
      name: 'BRIDGE_CONTROL',
      offset: Bridge.CONTROL,
      width: 2,
      // Master Abort Mode is writable on PCI Express ports too, as on the hardware where it does harm.
      writable: parallel ? 0x0bff : 0x007f,
      clearable: parallel ? 0x0400 : 0,
      onWrite: () => owner.secondary?.driveReset((site.read(Bridge.CONTROL, 2) & BridgeControl.BUS_RESET) !== 0),
    },
  ];
}

export const header: Block = {
  registers: (site) => [
    ...commonRegisters(site),
    ...barRegisters(headerBars(site), site.owner.barSizes),
    ...(site.owner.secondary ? bridgeRegisters(site) : []),
  ],
};
