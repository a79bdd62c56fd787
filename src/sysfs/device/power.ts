import type { Device } from '../../kernel/device.js';
import { isIdle, setRuntimeControl } from '../../kernel/power.js';
import { withoutNewline } from '../../kernel/support/parse.js';
import { ErrnoError } from '../../pci/errors.js';
import { type Attributes, type TextFile, attributes, directory, file, line } from '../node.js';

/** A file that holds one of a few words. */
export function choice<Word extends string>(
  words: readonly Word[],
  get: () => Word,
  set: (word: Word) => unknown,
): TextFile {
  return file({
    show: () => `${get()}\n`,
    store(text) {
      const word = words.find((candidate) => candidate === withoutNewline(text));
      if (word === undefined) throw new ErrnoError('EINVAL');
      return set(word);
    },
  });
}

const RUNTIME: Attributes<Device> = {
  control: (device) =>
    choice(
      ['on', 'auto'],
      () => device.runtimeControl,
      (control) => setRuntimeControl(device, control),
    ),
  runtime_status: (device) => line(() => (device.suspended || isIdle(device) ? 'suspended' : 'active')),
  runtime_enabled: (device) => line(() => (device.runtimeControl === 'on' ? 'forbidden' : 'enabled')),
  wakeup: (device) =>
    choice(
      ['enabled', 'disabled'],
      () => (device.wakeupEnabled ? 'enabled' : 'disabled'),
      (word) => (device.wakeupEnabled = word === 'enabled'),
    ),
};

export const POWER: Attributes<Device> = {
  power_state: (device) => line(() => device.powerState),
  power: (device) => directory(attributes(RUNTIME, device)),
};
