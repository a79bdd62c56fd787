import type { FunctionDescription, RootBusDescription, SriovDescription } from '../../../hardware/description.js';
import { formatAddress, slotOf } from '../../../pci/address.js';
import { findPortType, updateBits } from '../../../pci/config.js';
import { InputError } from '../../../pci/errors.js';
import { Command, Header, HeaderType } from '../../../pci/registers.js';
import type { Machine } from '../../machine.js';
import { type RecordedFunction, type Recording, addressKey, groupBy } from '../recording.js';
import { supplyCapabilities } from './capabilities.js';
import { connectBuses, isPort } from './connect.js';
import { Domain } from './domain.js';
import { scanFindsAll } from './reachable.js';
import { guessSizes, supplyWindows } from './resources.js';
import { type VirtualFunctions, findSriov, separateVirtualFunctions } from './virtual-functions.js';

export function assemble(recording: Recording): Machine {
  const { assumptions } = recording;
  const functions = new Map<number, RecordedFunction>();
  for (const fn of recording.functions) {
    if (functions.has(addressKey(fn.address))) throw new InputError(`${fn.origin}: ${formatAddress(fn.address)} again`);
    functions.set(addressKey(fn.address), fn);
  }
  const virtual: VirtualFunctions = separateVirtualFunctions(functions);
  const domains = [...groupBy(functions.values(), (fn) => fn.address.domain)].map(([n, all]) => new Domain(n, all));
  let isolatedFunctions = false;
  for (const domain of domains) {
    connectBuses(domain, assumptions);
    domain.walk((fn, bridge) => {
      const neighbours = domain.on(fn.address.bus);
      if (fn.gaps.has('capabilities')) supplyCapabilities(fn, { bridge, neighbours, children: domain.below(fn) });
      if (fn.gaps.has('multifunction')) {
        const several = neighbours.some((o) => o !== fn && slotOf(o.address.devfn) === slotOf(fn.address.devfn));
        if (several) updateBits(fn.image, Header.HEADER_TYPE, 1, HeaderType.MULTIFUNCTION, HeaderType.MULTIFUNCTION);
        fn.image.write(Header.COMMAND, 2, Command.IO | Command.MEMORY | Command.MASTER);
      }
      fn.notes.driver ??= !recording.showsDrivers && isPort(findPortType(fn.image)) ? 'pcieport' : null;
    });
    domain.walk((fn, bridge) => {
      const neighbours = domain.on(fn.address.bus);
      if (fn === neighbours[0] && !scanFindsAll(neighbours, bridge)) isolatedFunctions = true;
    });
    guessSizes(domain.functions(), assumptions);
    supplyWindows(domain);
  }
  const sriovOf = (fn: RecordedFunction): SriovDescription => ({
    barSizes: fn.virtualBarSizes,
    functions: [...(virtual.get(fn)?.values() ?? [])].map((vf) => ({ config: vf.image.bytes, notes: vf.notes })),
  });
  const describe = (domain: Domain, fn: RecordedFunction): FunctionDescription => ({
    devfn: fn.address.devfn,
    config: fn.image.bytes,
    recorded: true,
    barSizes: fn.barSizes,
    ...(findSriov(fn) !== undefined && { sriov: sriovOf(fn) }),
    notes: fn.notes,
    children: domain.below(fn).map((child) => describe(domain, child)),
  });
  const roots: RootBusDescription[] = domains.flatMap((domain) =>
    domain.roots.map((bus) => ({
      domain: domain.number,
      bus,
      functions: domain.on(bus).map((fn) => describe(domain, fn)),
    })),
  );
  const iommu = recording.functions.some((fn) => fn.notes.iommuGroup !== undefined) ? 'intel' : undefined;
  return { platform: { iommu, isolatedFunctions }, roots, assumptions: assumptions.list() };
}
