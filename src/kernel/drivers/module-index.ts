import { type DeviceMatch, type Identified, matchesDevice } from '../../pci/device-match.js';
import { canonicalName } from '../command-line.js';
import { DRIVERS, MODULES, type ModuleFacts } from './catalogue.js';
import type { ChildClass, DriverDescription } from './description.js';
import type { DriverDefinition } from './driver.js';

export interface IndexedDriver {
  readonly definition: DriverDefinition;
  readonly table: DeviceMatch[];
  readonly module: ModuleDefinition;
}

export interface ModuleDefinition extends ModuleFacts {
  readonly name: string;
  readonly drivers: IndexedDriver[];
  parameters: Readonly<Record<string, string>>;
  resets: readonly DeviceMatch[];
}

/** What a driver that is only a name creates, by the base class and subclass of its device. */
function childClassFor(classCode: number): ChildClass | undefined {
  const [base, subclass] = [classCode >> 16, classCode >> 8];
  return base === 0x02 ? 'net' : base === 0x03 ? 'drm' : subclass === 0x0108 ? 'nvme' : undefined;
}

/** The modules that can be loaded, as /lib/modules would hold them. */
export class ModuleIndex {
  readonly modules = new Map<string, ModuleDefinition>();
  readonly #drivers = new Map<string, IndexedDriver>();

  constructor(described: readonly DriverDescription[]) {
    for (const name of Object.keys(MODULES)) this.#module(name);
    const replaced = new Set(described.map(({ name }) => name));
    for (const definition of [...DRIVERS.filter(({ name }) => !replaced.has(name)), ...described])
      this.#add(definition);
  }

  driver(name: string): IndexedDriver | undefined {
    return this.#drivers.get(name);
  }

  /** Makes sure that there is a driver of this name and, unless it is a generic one, that it matches the device. */
  learn(name: string, device: Identified): IndexedDriver {
    const driver = this.#drivers.get(name) ?? this.#add({ name, creates: childClassFor(device.classCode) });
    if (!driver.definition.generic && !driver.table.some((row) => matchesDevice(row, device))) {
      driver.table.push({ vendor: device.ids.vendor, device: device.ids.device });
    }
    return driver;
  }

  #module(name: string): ModuleDefinition {
    const facts = Object.hasOwn(MODULES, name) ? MODULES[name] : undefined;
    const module = this.modules.get(name) ?? { name, drivers: [], parameters: {}, resets: [], ...facts };
    this.modules.set(name, module);
    return module;
  }

  #add(definition: DriverDefinition): IndexedDriver {
    const module = this.#module(canonicalName(definition.module ?? definition.name));
    const driver = { definition, table: [...(definition.ids ?? [])], module };
    module.drivers.push(driver);
    module.parameters = { ...module.parameters, ...definition.parameters };
    module.resets = [...module.resets, ...(definition.resets ?? [])];
    this.#drivers.set(definition.name, driver);
    return driver;
  }
}
