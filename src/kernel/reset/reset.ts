import { ErrnoError, errnoOf } from '../../pci/errors.js';
import { Command, Header } from '../../pci/registers.js';
import { type ResetMethodName, isResetMethod } from '../../pci/reset-methods.js';
import type { Bus } from '../bus.js';
import type { Device } from '../device.js';
import { tellDriver } from '../drivers/binding.js';
import type { Outcome } from '../events.js';
import { walkDevices } from '../hierarchy/walk.js';
import { DeviceMap, type Part } from '../part.js';
import { powerStateOf, powerUp } from '../power.js';
import { isActive, whileAwake, whilePowered } from '../runtime-power.js';
import { restoreState, saveState } from '../saved-state.js';
import { Mutex } from '../support/mutex.js';
import { withoutNewline } from '../support/parse.js';
import { METHODS, type ResetAction } from './methods.js';
import { hasQuirk } from './quirks.js';
import { resetSecondaryBus, waitForSecondaryBus } from './secondary-bus.js';
import { Waiter } from './wait.js';

const probeMethods = (device: Device): ResetMethodName[] =>
  device.kernel.traits.resetMethods.filter((name) => METHODS[name](device));

/** In the order in which they are tried. A device that had none when it was found has no entry, and no files. */
const chosenMethods = new DeviceMap<readonly ResetMethodName[]>();

export const hasResetFiles = (device: Device): boolean => chosenMethods.has(device);
export const resetMethodsOf = (device: Device): readonly ResetMethodName[] => chosenMethods.get(device) ?? [];

/** A device is not yet on its bus here, so the first function of several is probed as if it were alone. */
export const resetMethods: Part = {
  probe(device) {
    const probed = probeMethods(device);
    const described = device.asDescribed ? device.companion.notes.resetMethods : undefined;
    const noted = described?.filter((name) => device.kernel.traits.resetMethods.includes(name));
    if (probed.length > 0 || noted?.length) chosenMethods.set(device, noted ?? probed);
  },
};

/** Takes a write to `reset_method`. A refused list changes nothing. */
export function chooseResetMethods(device: Device, text: string): Promise<void> {
  const wakes = device.kernel.traits.choosingResetWakes && withoutNewline(text) !== '';
  return whileAwake(wakes ? device : undefined, () => setMethods(device, text));
}

function setMethods(device: Device, text: string): void {
  const refuse = (message: string): never => {
    device.log(message);
    throw new ErrnoError('EINVAL');
  };
  if (withoutNewline(text) === 'default') {
    chosenMethods.set(device, probeMethods(device));
    return;
  }
  const known = device.kernel.traits.resetMethods;
  const words = text.split(' ').filter((word) => withoutNewline(word) !== '');
  const chosen = words.map((word, index) => {
    const name = word.replace(/^[\t-\r]+|[\t-\r]+$/g, '');
    if (!isResetMethod(name) || !known.includes(name)) return refuse(`Invalid reset method '${name}'`);
    if (!METHODS[name](device)) refuse(`Unsupported reset method '${name}'`);
    return index < known.length ? name : refuse('Too many reset methods');
  });
  if (withoutNewline(text) === '') device.log('All device reset methods disabled by user');
  else if (METHODS.device_specific(device) && chosen[0] !== 'device_specific') {
    device.log('Device-specific reset disabled/de-prioritized by user');
  }
  chosenMethods.set(device, chosen);
}

/** Runs one method, and notes the outcome for each device that it is meant to reset. */
async function attempt(
  devices: readonly Device[],
  method: ResetMethodName,
  waiter: Waiter,
  action?: ResetAction,
): Promise<Outcome> {
  const errno = await errnoOf(async () => {
    for (const { companion } of devices) {
      const fault = companion.faults.strike('failed-reset', (candidate) => candidate.method === method);
      if (fault) throw new ErrnoError(fault.errno);
    }
    if (!(await action?.(waiter))) throw new ErrnoError('ENOTTY');
  });
  const [result, ms] = [errno ?? ('ok' as const), waiter.total];
  for (const { companion, kernel, name: device } of devices) {
    companion.resets.add(`${method} ${result} ${ms}ms`);
    kernel.events.emit({ type: 'reset', device, method, result, ms });
  }
  return result;
}

async function saveAndDisable(device: Device): Promise<void> {
  tellDriver(device, 'reset_prepare');
  const state = powerStateOf(device);
  const wasAsleep = isActive(device) ? state === 'D3hot' && device.binding !== undefined : state !== 'D0';
  await powerUp(device, new Waiter(device.kernel));
  // Waking may have reset it, and that is not the state to come back to.
  if (wasAsleep) restoreState(device);
  // All ones must not replace the last good state.
  if (!device.answers) return device.log('Device config space inaccessible; unable to save state');
  saveState(device);
  device.config.write(Header.COMMAND, 2, Command.INTX_DISABLE);
}

function restore(device: Device): void {
  restoreState(device);
  tellDriver(device, 'reset_done');
}

function throwUnlessOk(outcome: Outcome): void {
  if (outcome !== 'ok') throw new ErrnoError(outcome);
}

/** Walks the device's own list: success ends it, ENOTTY moves on, and any other error ends it. */
export async function resetFunction(device: Device): Promise<void> {
  if (resetMethodsOf(device).length === 0) throw new ErrnoError('ENOTTY');
  const walk = async (): Promise<void> => {
    await saveAndDisable(device);
    let outcome: Outcome = 'ENOTTY';
    for (const method of resetMethodsOf(device)) {
      if (outcome === 'ENOTTY')
        outcome = await attempt([device], method, new Waiter(device.kernel), METHODS[method](device));
    }
    restore(device);
    throwUnlessOk(outcome);
  };
  const locked = (): Promise<void> => device.whileLocked(() => device.configLock.hold(walk));
  // The bridge's lock keeps a sibling from resetting the bus meanwhile.
  return whileAwake(device, () => (device.upstreamBridge ? device.upstreamBridge.lock.hold(locked) : locked()));
}

/** Every lock that a reset of the whole bus needs. */
export function locksOf(bridge: Device, bus: Bus): Mutex[] {
  return [bridge.lock, ...[...walkDevices(bus)].flatMap(({ lock, configLock }) => [lock, configLock])];
}

/** Resets all that is below a bridge, saving and restoring nothing. The caller holds `locksOf` it. */
export async function resetBus(bridge: Device, bus: Bus): Promise<Outcome> {
  const devices = [...walkDevices(bus)];
  if (forbidsBusReset(bridge, bus)) return 'ENOTTY';
  return attempt(devices, 'bus', new Waiter(bridge.kernel), (waiter) => resetSecondaryBus(bridge, waiter));
}

function forbidsBusReset(bridge: Device, bus: Bus): boolean {
  return [bridge, ...walkDevices(bus)].some((device) => hasQuirk(device, 'no-bus-reset'));
}

/** `reset_subordinate`. It does not queue: while any device below is in use by another operation, it is EAGAIN. */
export function resetSubordinate(bridge: Device): Promise<void> {
  return whilePowered(bridge, () => saveResetAndRestore(bridge));
}

async function saveResetAndRestore(bridge: Device): Promise<void> {
  const bus = bridge.subordinate;
  if (!bus || forbidsBusReset(bridge, bus)) throw new ErrnoError('ENOTTY');
  const outcome = Mutex.tryHoldAll(locksOf(bridge, bus), async () => {
    for (const device of walkDevices(bus)) await saveAndDisable(device);
    const result = await resetBus(bridge, bus);
    for (const device of walkDevices(bus)) {
      // Runtime power management does not hear of this, so a device that was asleep stays in D0.
      restore(device);
      if (device.subordinate) await waitForSecondaryBus(device, new Waiter(bridge.kernel));
    }
    return result;
  });
  throwUnlessOk((await outcome) ?? 'EAGAIN');
}
