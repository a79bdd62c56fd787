import { headerBars, readBarAddress, writeBarAddress } from '../../pci/bars.js';
import { ConfigImage } from '../../pci/config.js';
import { Capability, ResizableBar, field } from '../../pci/registers.js';
import { resizableEntries, resizableSize } from '../../pci/resizable.js';
import type { CapabilityBlock, Site } from '../register.js';

function applySize(site: Site, control: number): void {
  const { owner } = site;
  const value = site.read(control, 4);
  const bar = headerBars(owner.config.image).find(({ index }) => index === (value & ResizableBar.BAR_INDEX));
  if (!bar || bar.kind === 'rom') return;
  const size = resizableSize(field(value, ResizableBar.SIZE));
  owner.barSizes = { ...owner.barSizes, [bar.index]: size };
  writeBarAddress(owner.config.image, bar, readBarAddress(owner.config.image, bar) & -size);
}

export const resizableBar: CapabilityBlock = {
  id: Capability.RESIZABLE_BAR,
  prefix: 'REBAR',
  registers: (site) =>
    resizableEntries(site, 0).map(({ control }) => ({
      name: 'CTRL',
      offset: control,
      width: 4,
      writable: ResizableBar.SIZE,
      reset: new ConfigImage((site.owner.description.beforeFirmware ?? site.owner.description).config).read(
        site.base + control,
        4,
      ),
      onWrite: () => applySize(site, control),
    })),
  afterReset({ owner }) {
    owner.barSizes = owner.description.barSizes;
  },
};
