import { Command, Header } from '../pci/registers.js';
import { hex } from '../pci/text.js';
import type { Device } from './device.js';
import { powerUp, refreshPowerState } from './power.js';
import { Waiter } from './reset/wait.js';
import { decodingFor } from './resources/resource.js';

async function startDevice(device: Device, memoryOnly = false): Promise<void> {
  const { config } = device;
  await powerUp(device, new Waiter(device.kernel));
  const command = config.read(Header.COMMAND, 2);
  const decoding = command | (decodingFor(device.resources) & ~(memoryOnly ? Command.IO : 0));
  if (decoding !== command && !device.adopting) {
    device.log(`enabling device (${hex(command, 4)} -> ${hex(decoding, 4)})`);
    config.write(Header.COMMAND, 2, decoding);
  }
  device.kernel.irqs.route(device, true);
  if (config.read(Header.INTERRUPT_PIN, 1) && config.test(Header.COMMAND, Command.INTX_DISABLE)) {
    config.clear(Header.COMMAND, Command.INTX_DISABLE);
  }
}

export function setBusMaster(device: Device): void {
  if (!device.config.test(Header.COMMAND, Command.MASTER)) device.config.set(Header.COMMAND, Command.MASTER);
  device.isBusMaster = true;
}

/**
 * A bridge is enabled once, however many devices are below it. The check and the work are under one lock,
 * so a sibling cannot take it for enabled while it is still powering up, nor a reset undo the work.
 */
async function enableBridge(bridge: Device | undefined): Promise<void> {
  if (!bridge) return;
  await enableBridge(bridge.upstreamBridge);
  if (bridge.enableCount > 0 && bridge.isBusMaster) return;
  await bridge.configLock.hold(async () => {
    if (bridge.enableCount === 0) {
      await startDevice(bridge);
      bridge.enableCount++;
    }
    if (!bridge.isBusMaster) setBusMaster(bridge);
  });
}

/** Adds one to the count. The first turns on decoding, after the bridges above. */
export async function enableDevice(device: Device, memoryOnly = false): Promise<void> {
  if (device.enableCount === 0) await enableBridge(device.upstreamBridge);
  await device.configLock.hold(async () => {
    refreshPowerState(device);
    if (device.enableCount === 0) await startDevice(device, memoryOnly);
    device.enableCount++;
  });
}

/** Takes one from the count. The last turns off bus mastering, but leaves decoding on. */
export function disableDevice(device: Device): void {
  if (device.enableCount === 0 || --device.enableCount > 0) return;
  if (device.config.test(Header.COMMAND, Command.MASTER)) device.config.clear(Header.COMMAND, Command.MASTER);
  device.isBusMaster = false;
}
