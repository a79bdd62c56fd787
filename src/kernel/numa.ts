import { ErrnoError } from '../pci/errors.js';
import type { Device } from './device.js';
import type { Kernel } from './kernel.js';
import { DeviceMap } from './part.js';

const MOST_CPUS = 8192;

/** Bit n is CPU n. */
export type CpuSet = bigint;

function parseCpuList(list: string): CpuSet {
  return [...list.matchAll(/(\d+)(?:-(\d+))?/g)].reduce((set, [, first = '', last = first]) => {
    const upTo = (cpu: number): bigint => (1n << BigInt(Math.min(cpu, MOST_CPUS))) - 1n;
    return set | (upTo(Number(last) + 1) & ~upTo(Number(first)));
  }, 0n);
}

export const nodesOf = ({ platform }: Kernel): readonly string[] =>
  platform.numaNodes?.length ? platform.numaNodes : ['0'];

export const cpuCountOf = (cpus: CpuSet): number => cpus.toString(2).replaceAll('0', '').length;

/** Every CPU for node -1. */
export function cpusOfNode(kernel: Kernel, node: number): CpuSet {
  return parseCpuList(nodesOf(kernel)[node] ?? nodesOf(kernel).join());
}

const overridden = new DeviceMap<number>();

/** A VF has the node that firmware gave its PF, whatever has been written to the PF's `numa_node` since. */
function firmwareNodeOf({ companion, physical, bus }: Device): number {
  return (
    companion.notes.numaNode ?? (physical ? firmwareNodeOf(physical) : (bus.hostBridge.description.numaNode ?? -1))
  );
}

export const numaNodeOf = (device: Device): number => overridden.get(device) ?? firmwareNodeOf(device);

export function overrideNumaNode(device: Device, node: number): void {
  if (node < -1 || node >= nodesOf(device.kernel).length) throw new ErrnoError('EINVAL');
  device.log(`[Firmware Bug]: Overriding NUMA node to ${node}.  Contact your vendor for updates.`);
  overridden.set(device, node);
}

export function localCpusOf(device: Device): CpuSet {
  const [{ kernel }, { notes }, numaNode] = [device, device.companion, numaNodeOf(device)];
  const noted = notes.localCpus !== undefined && numaNode === (notes.numaNode ?? numaNode);
  return noted ? parseCpuList(notes.localCpus) : cpusOfNode(kernel, numaNode);
}

/** `0-7,16` */
export function formatCpuList(cpus: CpuSet): string {
  const runs = [...[...cpus.toString(2)].reverse().join('').matchAll(/1+/g)];
  return runs.map(({ index, 0: run }) => (run.length > 1 ? `${index}-${index + run.length - 1}` : index)).join();
}

/** Hex, as wide as the machine has CPUs, with a comma after each 32. */
export function formatCpuMask(kernel: Kernel, cpus: CpuSet): string {
  const digits = cpus.toString(16).padStart(cpusOfNode(kernel, -1).toString(16).length, '0');
  return digits.replace(/\B(?=(.{8})+$)/g, ',');
}
