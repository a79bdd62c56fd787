// Machines of any size.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

const FUNCTIONS_IN_DOMAIN = 100;

/** With 64-bit BARs only, as thousands of 32-bit ones would not fit below 4 GB. */
export const NIC = {
  type: 'nic',
  bars: { 0: '1M mem64 prefetchable', 3: '16K mem64 prefetchable' },
  rom: 'none',
  sriov: false,
};

/** Ten functions, below a root port that is the eleventh. */
export const SWITCH = { type: 'switch', devices: [{ ...NIC, functions: 2, count: 3 }] };

export const withVfs = (total) => ({ ...NIC, sriov: { total, offset: 8, stride: 1 } });

export function writeMachine(directory, name, machine) {
  const path = join(directory, `${name}.yaml`);
  writeFileSync(path, JSON.stringify({ version: 1, ...machine }));
  return path;
}

/** Domains of a host bridge and nine switches each. In the first, one switch is smaller to make room for a PF. */
export function fleet(directory, functions) {
  const hostBridge = { type: 'host-bridge', address: '00.0' };
  const smallerSwitch = { type: 'switch', devices: [{ ...NIC, functions: 6 }] };
  const first = { devices: [hostBridge, { ...SWITCH, count: 8 }, smallerSwitch, withVfs(256)] };
  const others = {
    domain: '0001',
    count: functions / FUNCTIONS_IN_DOMAIN - 1,
    devices: [hostBridge, { ...SWITCH, count: 9 }],
  };
  return writeMachine(directory, `fleet-${functions}`, { roots: [first, others] });
}
