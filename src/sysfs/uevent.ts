import { withoutNewline } from '../kernel/support/parse.js';
import { ErrnoError } from '../pci/errors.js';
import { type TextFile, file } from './node.js';

const SYNTHETIC =
  /^(add|remove|change|move|online|offline|bind|unbind)( [0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}( [a-zA-Z\d]+=[a-zA-Z\d]+)*)?$/;

/** A write is checked as on Linux, but there is no netlink to send the event on. Without `variables`, it is write-only. */
export function ueventFile(variables?: () => Record<string, string | number | undefined>): TextFile {
  const lines = (): string[] =>
    Object.entries(variables?.() ?? {}).flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}\n`));
  return file({
    show: variables && (() => lines().join('')),
    store(text) {
      if (!SYNTHETIC.test(withoutNewline(text))) throw new ErrnoError('EINVAL');
    },
  });
}
