import { type AerError, RootStatus, SEVERITY_BITS, type Severity } from '../pci/aer-errors.js';
import { type Config, type Width, updateBits } from '../pci/config.js';
import {
  Aer,
  Bridge,
  BridgeControl,
  Capability,
  Command,
  Express,
  Header,
  PortType,
  Status,
} from '../pci/registers.js';
import type { PciFunction } from './function.js';
import type { Site } from './register.js';

const UNSUPPORTED_REQUEST = { bit: 20, detected: 0x8 };

function setBits(config: Config, offset: number, width: Width, bits: number): void {
  updateBits(config, offset, width, bits, bits);
}

function signalSystemError(fn: PciFunction): boolean {
  const enabled = (fn.read(Header.COMMAND, 2) & Command.SERR) !== 0;
  if (enabled) setBits(fn.config.image, Header.STATUS, 2, Status.SIGNALED_SYSTEM_ERROR);
  return enabled;
}

export function rootPortOf(fn: PciFunction | undefined): PciFunction | undefined {
  return !fn || fn.portType === PortType.ROOT_PORT ? fn : rootPortOf(fn.segment.bridge);
}

/** Records that nothing below `bridge` completed a request. Returns whether the bridge treats that as an error. */
export function masterAbort(bridge: PciFunction): boolean {
  setBits(bridge.config.image, Bridge.SEC_STATUS, 2, Status.RECEIVED_MASTER_ABORT);
  if (!(bridge.read(Bridge.CONTROL, 2) & BridgeControl.MASTER_ABORT_MODE)) return false;
  setBits(bridge.config.image, Header.STATUS, 2, Status.SIGNALED_TARGET_ABORT);
  signalSystemError(bridge);
  return true;
}

/**
 * Whether an enable register lets an error through. Linux turns these on, so one that is off in a recording was
 * hard-wired or owned by firmware. Obeying that would make the error vanish on a machine that cannot be changed.
 */
function reports(site: Site, register: number, severity: Severity): boolean {
  const { recorded, config } = site.owner.description;
  const offInRecording = recorded ? ~(config[site.base + register] ?? 0) : 0;
  return ((site.read(register, 1) | offInRecording) & SEVERITY_BITS[severity]) !== 0;
}

/** Logs the error in the function. Gives the severity of the message that it sends, if it sends one. */
function detect(fn: PciFunction, { correctable, bit }: AerError): Severity | undefined {
  const aer = fn.config.capability(Capability.AER);
  const express = fn.config.capability(Capability.EXPRESS);
  if (!aer || !express) return undefined;
  const flag = 1 << bit;
  const [status, mask] = correctable ? [Aer.COR_STATUS, Aer.COR_MASK] : [Aer.UNCOR_STATUS, Aer.UNCOR_MASK];
  const severity = correctable ? 'correctable' : aer.read(Aer.UNCOR_SEVERITY, 4) & flag ? 'fatal' : 'nonfatal';
  const first = (aer.read(status, 4) & ~aer.read(mask, 4)) === 0;
  const unsupported = !correctable && bit === UNSUPPORTED_REQUEST.bit ? UNSUPPORTED_REQUEST.detected : 0;
  setBits(aer, status, 4, flag);
  setBits(express, Express.DEVSTA, 2, SEVERITY_BITS[severity] | unsupported);
  if (aer.read(mask, 4) & flag) return undefined;
  if (!correctable && first) updateBits(aer, Aer.CONTROL, 4, Aer.FIRST_ERROR_POINTER, bit);
  const bySerr = !correctable && signalSystemError(fn);
  const controls = fn.physical?.config.capability(Capability.EXPRESS) ?? express;
  return bySerr || reports(controls, Express.DEVCTL, severity) ? severity : undefined;
}

/** Makes `fn` detect an error and report it to its root port. Returns whether the port raises an interrupt. */
export function raiseError(fn: PciFunction, routingId: number, error: AerError): boolean {
  const severity = detect(fn, error);
  const root = rootPortOf(fn)?.config.capability(Capability.AER);
  if (!severity || !root) return false;
  const received = severity === 'correctable' ? RootStatus.CORRECTABLE : RootStatus.UNCORRECTABLE;
  if (root.read(Aer.ROOT_STATUS, 4) & received) {
    // The next bit up says that more than one has arrived.
    setBits(root, Aer.ROOT_STATUS, 4, received << 1);
  } else {
    root.write(Aer.SOURCE_ID + (severity === 'correctable' ? 0 : 2), 2, routingId);
    setBits(root, Aer.ROOT_STATUS, 4, received | (severity === 'fatal' ? RootStatus.FIRST_FATAL : 0));
  }
  if (severity !== 'correctable') {
    setBits(root, Aer.ROOT_STATUS, 4, severity === 'fatal' ? RootStatus.FATAL : RootStatus.NONFATAL);
  }
  return reports(root, Aer.ROOT_COMMAND, severity);
}
