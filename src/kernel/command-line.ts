import { type Specifier, parseKernelSpecifier, parseSpecifier } from '../pci/specifier.js';
import { parseOptions } from './support/parse.js';

/** Module and parameter names treat `-` and `_` alike. */
export const canonicalName = (name: string): string => name.replace(/[-\s]/g, '_');

const PCI_FLAGS = ['assign-busses', 'noari', 'notph', 'nomsi', 'noaer'] as const;
type PciFlag = (typeof PCI_FLAGS)[number];

export interface DriverOverride {
  readonly driver: string;
  readonly specifier: Specifier;
}

/** The kernel command line. As on Linux, a mistake in it is logged and otherwise ignored. */
export class CommandLine {
  readonly pci = new Set<PciFlag>();
  resourceAlignment = '';
  acsRedirectOff: Specifier[] = [];
  readonly driverOverrides: DriverOverride[] = [];
  /** Modules that cannot be loaded at all. */
  readonly blacklist = new Set<string>();
  /** Modules that load only when asked for by name. */
  readonly notAutomatic = new Set<string>();
  readonly moduleOptions = new Map<string, [string, string | undefined][]>();
  readonly iommuOff = new Set<'intel' | 'amd'>();
  iommuPassthrough = false;

  constructor(
    readonly text: string,
    private readonly complain: (message: string) => void,
  ) {
    for (const [name, value] of parseOptions(text)) {
      // What follows `--` is for init.
      if (name === '--') break;
      this.#take(canonicalName(name), value);
    }
  }

  #take(name: string, value: string | undefined): void {
    const list = value?.split(',') ?? [];
    switch (name) {
      case 'pci':
        return list.forEach((option) => this.#takePci(option));
      case 'intel_iommu':
        return this.#takeIommu(list, 'intel');
      case 'amd_iommu':
        return this.#takeIommu(list, 'amd');
      case 'iommu':
        if (list.includes('off')) this.iommuOff.add('intel').add('amd');
        if (list.includes('pt') || list.includes('nopt')) this.iommuPassthrough = list.includes('pt');
        return;
      case 'module_blacklist':
        return list.forEach((module) => this.blacklist.add(canonicalName(module)));
      case 'modprobe.blacklist':
        return list.forEach((module) => this.notAutomatic.add(canonicalName(module)));
      case 'pcisim.driver_override':
        return this.#takeOverrides(value ?? '');
    }
    const [module, parameter] = name.split('.', 2);
    if (module && parameter)
      this.moduleOptions.set(module, [...(this.moduleOptions.get(module) ?? []), [parameter, value]]);
  }

  #takeIommu(options: readonly string[], vendor: 'intel' | 'amd'): void {
    for (const option of options) {
      if (option === 'off') this.iommuOff.add(vendor);
      if (option === 'on') this.iommuOff.delete(vendor);
    }
  }

  #takePci(option: string): void {
    const [name, value = ''] = option.split(/=(.*)/s);
    const flag = PCI_FLAGS.find((known) => known === option);
    if (flag) this.pci.add(flag);
    else if (name === 'resource_alignment') this.resourceAlignment = value;
    else if (name === 'disable_acs_redir') this.#takeAcsList(value);
    else if (option !== '') this.complain(`PCI: Unknown option \`${option}'`);
  }

  #takeAcsList(list: string): void {
    this.acsRedirectOff = [];
    for (const text of list.split(';').filter(Boolean)) {
      const specifier = parseKernelSpecifier(text);
      if (!specifier) return this.complain("PCI: Can't parse ACS command line parameter");
      this.acsRedirectOff.push(specifier);
    }
  }

  #takeOverrides(list: string): void {
    for (const entry of list.split(';').filter(Boolean)) {
      const [driver, text = ''] = entry.split(/@(.*)/s);
      const specifier = parseSpecifier(text);
      if (driver && specifier) this.driverOverrides.push({ driver, specifier });
      else this.complain(`pcisim: Can't parse driver_override parameter '${entry}'; expected DRIVER@SPECIFIER`);
    }
  }
}
