import { existsSync } from 'node:fs';
import { expect, onTestFinished } from 'vitest';
import { type MachineFile, type MachineOptions, type SimulatedMachine, mount, simulate } from '../../src/index.js';
import { referenceMachine } from '../support/cli.js';

export const CONTROL = 'kernel/debug/pcisim';
export const WORKSTATION = referenceMachine('workstation');

const full = (address: string) => (address.split(':').length === 2 ? `0000:${address}` : address);

function drive(machine: SimulatedMachine) {
  onTestFinished(() => machine.close());
  const cat = async (path: string) => (await machine.read(path)).trimEnd();
  const echo = (path: string, text: string | number) => machine.write(path, `${text}\n`);

  function device(shortAddress: string) {
    const address = full(shortAddress);
    const [own, control] = [`bus/pci/devices/${address}`, `${CONTROL}/devices/${address}`];
    const config = async (offset: number, width: number) =>
      (await machine.readBytes(`${own}/config`)).readUIntLE(offset, width);
    const setConfig = (offset: number, width: number, value: number) => {
      const bytes = Buffer.alloc(width);
      bytes.writeUIntLE(value, 0, width);
      return machine.write(`${own}/config`, bytes, offset);
    };
    return {
      address,
      config,
      setConfig,
      setBits: async (offset: number, bits: number) => setConfig(offset, 2, (await config(offset, 2)) | bits),
      cat: (name: string) => cat(`${own}/${name}`),
      echo: (name: string, text: string | number) => echo(`${own}/${name}`, text),
      ls: (name = '') => machine.list(`${own}/${name}`),
      target: async (name: string) => (await machine.readlink(`${own}/${name}`)).split('/').pop(),
      unbind: () => echo(`${own}/driver/unbind`, address),
      fault: (text: string) => echo(`${control}/faults`, text),
      get: (name: string) => cat(`${control}/${name}`),
      set: (name: string, text: string) => echo(`${control}/${name}`, text),
      /** Start and size, by line of `resource`. */
      resource: async (index: number) => {
        const [start, end] = (await cat(`${own}/resource`)).split('\n')[index]!.split(' ').map(BigInt);
        return { start: start!, size: end ? end - start! + 1n : 0n };
      },
      /** The offset of a capability; add 0x10000 to an extended one's ID. */
      capability: async (id: number) => {
        const bytes = await machine.readBytes(`${own}/config`);
        if (id < 0x10000) for (let at = bytes[0x34]!; at; at = bytes[at + 1]!) if (bytes[at] === id) return at;
        for (let at = 0x100; at; at = bytes.readUInt32LE(at) >>> 20)
          if (bytes.readUInt16LE(at) === id - 0x10000) return at;
        throw new Error(`${address} has no capability ${id}`);
      },
    };
  }

  return {
    machine,
    cat,
    echo,
    device,
    log: () => machine.log(),
    devices: () => machine.list('bus/pci/devices'),
    control: (name: string, text: string | number) => echo(`${CONTROL}/${name}`, text),
    lastWrite: async () => (await machine.trace()).at(-1)!,
  };
}

export type Host = ReturnType<typeof drive>;

/** A machine behind a real mount, until the test ends. */
export async function mounted(options: MachineOptions = {}) {
  const machine = await mount(options);
  expect(existsSync(`${machine.root}/${CONTROL}`)).toBe(true);
  return drive(machine);
}

/** The same model with no FUSE. */
export const inProcess = async (options: MachineOptions = {}) => drive(await simulate(options));

/** A machine in this process, whose first device is below the port 00:01.0. */
export async function machineOf(
  devices: object[],
  { drivers, ...options }: MachineOptions & { drivers?: object[] } = {},
) {
  const host = await inProcess({ machine: { version: 1, devices, drivers } as MachineFile, ...options });
  const [port, card] = [host.device('00:01.0'), host.device('01:00.0')];
  const again = async (removed: typeof card) => {
    await removed.echo('remove', 1);
    await host.echo('bus/pci/rescan', 1);
  };
  return { host, port, card, again };
}

/** `ok`, or the errno's name. */
export const outcome = (action: Promise<unknown>) =>
  action.then(
    () => 'ok',
    (error) => error.code ?? Promise.reject(error),
  );

/** A root port and a drive that both have every L1 substate. */
export function withL1Substates() {
  const otherCapabilities = [{ id: 0x1e, extended: true, data: '1f 00 00 00 00 00 00 00 00 00 00 00' }];
  return { type: 'root-port' as const, otherCapabilities, devices: [{ type: 'nvme' as const, otherCapabilities }] };
}
