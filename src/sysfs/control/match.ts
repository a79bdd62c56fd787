import { walkDevices } from '../../kernel/hierarchy/walk.js';
import { parseAddress } from '../../pci/address.js';
import { ErrnoError } from '../../pci/errors.js';
import { matchesSpecifier, parseSpecifier } from '../../pci/specifier.js';
import { type Directory, directory, during, link } from '../node.js';
import { devicePath } from '../paths.js';
import type { System } from '../system.js';

/** Holds a link for each device that `text` names, and a directory for each longer path. */
function specifierDirectory(system: System, text: string): Directory {
  const specifier = parseSpecifier(text);
  if (!specifier) throw new ErrnoError('EINVAL');
  const matches = directory({
    names: () =>
      [...walkDevices(system.kernel)].filter((device) => matchesSpecifier(specifier, device)).map(({ name }) => name),
    find(name) {
      if (!parseAddress(name)) return specifierDirectory(system, `${text}/${name}`);
      const device = system.kernel.devices.get(name);
      return device && matchesSpecifier(specifier, device) ? link(devicePath(device), 'volatile') : undefined;
    },
  });
  return during('volatile', matches);
}

/** `match/`, which lists nothing and answers for any specifier. */
export function matchDirectory(system: System): Directory {
  return directory({ names: () => [], find: (name) => specifierDirectory(system, name) });
}
