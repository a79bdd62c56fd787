import { Capability, Express, LINK_SPEEDS, PortType, facesDownstream, toField } from '../../pci/registers.js';
import type { CapabilityImage, Register } from './image-builder.js';

export interface Link {
  /** In GT/s: one of `LINK_SPEEDS`. */
  readonly speed: number;
  readonly width: number;
}

export interface SlotOptions {
  readonly number: number;
  readonly hotplug: boolean;
}

export interface ExpressOptions {
  /** One of `PortType`. */
  readonly portType: number;
  readonly link: Link;
  readonly portNumber?: number;
  /** In bytes. Without this, 256. */
  readonly maxPayload?: number;
  readonly flr?: boolean;
  readonly slot?: SlotOptions;
  readonly ariForwarding?: boolean;
  readonly tphCompleter?: boolean | 'extended';
  readonly retryVisibility?: boolean;
}

const DEVCAP_EXTENDED_TAGS_AND_ROLE_BASED_ERRORS = 0x8020;
const DEVCAP_ANY_LATENCY = 0xfc0;
const DEVCTL_AFTER_RESET = 0x2810;
const LNKCAP_ASPM_L1_WITHIN_16US = 0x42_0800;
const LNKCAP_SURPRISE_DOWN_AND_BANDWIDTH_REPORTING = 0x28_0000;
const LNKCAP_PORT_NUMBER = 0xff00_0000;
const LNKSTA_SLOT_CLOCK = 0x1000;
const LNKSTA2_EQUALIZED = 0x1e;
const SLTCAP_SURPRISE = 0x20;
const SLTCAP_75_WATTS = 75 << 7;
const SLTCAP_NO_COMMAND_COMPLETED = 0x4_0000;
const SLTCAP_NUMBER = 0xfff8_0000;
const SLTCTL_POWER_INDICATOR_ON = 0x100;
const DEVCAP2_TIMEOUT_RANGES = 0x17;

const when = (condition: unknown, bits: number): number => (condition ? bits : 0);

function linkRegisters({ portType, link, portNumber = 0 }: ExpressOptions): Register[] {
  if (portType === PortType.INTEGRATED_ENDPOINT || portType === PortType.EVENT_COLLECTOR) return [];
  const generation = LINK_SPEEDS.indexOf(link.speed) + 1;
  const trained = generation | toField(link.width, Express.LINK_WIDTH);
  const reporting = Express.LNKCAP_ACTIVE_REPORTING | LNKCAP_SURPRISE_DOWN_AND_BANDWIDTH_REPORTING;
  const features = LNKCAP_ASPM_L1_WITHIN_16US | when(facesDownstream(portType), reporting);
  return [
    [Express.LNKCAP, 4, trained | features | toField(portNumber, LNKCAP_PORT_NUMBER)],
    [Express.LNKSTA, 2, trained | LNKSTA_SLOT_CLOCK],
    [Express.LNKCAP2, 4, ((1 << generation) - 1) << 1],
    [Express.LNKCTL2, 2, generation],
    [Express.LNKSTA2, 2, when(link.speed >= 8, LNKSTA2_EQUALIZED)],
  ];
}

function slotRegisters({ number, hotplug }: SlotOptions): Register[] {
  const controls =
    Express.SLTCAP_HOT_PLUG |
    Express.SLTCAP_POWER_CONTROLLER |
    Express.SLTCAP_ATTENTION_INDICATOR |
    Express.SLTCAP_POWER_INDICATOR |
    SLTCAP_SURPRISE |
    SLTCAP_NO_COMMAND_COMPLETED;
  return [
    [Express.SLTCAP, 4, toField(number, SLTCAP_NUMBER) | SLTCAP_75_WATTS | when(hotplug, controls)],
    [Express.SLTCTL, 2, when(hotplug, Express.SLTCTL_ATTENTION_INDICATOR | SLTCTL_POWER_INDICATOR_ON)],
  ];
}

export function expressCapability(options: ExpressOptions): CapabilityImage {
  const { portType, slot, maxPayload = 256, tphCompleter } = options;
  const deviceCapabilities =
    Math.log2(maxPayload / 128) |
    DEVCAP_EXTENDED_TAGS_AND_ROLE_BASED_ERRORS |
    when(portType === PortType.ENDPOINT || portType === PortType.LEGACY_ENDPOINT, DEVCAP_ANY_LATENCY) |
    when(options.flr, Express.DEVCAP_FLR);
  const deviceCapabilities2 =
    when(portType !== PortType.UPSTREAM && portType !== PortType.DOWNSTREAM, DEVCAP2_TIMEOUT_RANGES) |
    when(options.ariForwarding, Express.DEVCAP2_ARI) |
    when(tphCompleter, toField(tphCompleter === 'extended' ? 3 : 1, Express.DEVCAP2_TPH_COMPLETER));
  return {
    id: Capability.EXPRESS,
    size: 0x3c,
    registers: [
      [Express.FLAGS, 2, 2 | (portType << 4) | when(slot, Express.FLAGS_SLOT)],
      [Express.DEVCAP, 4, deviceCapabilities],
      [Express.DEVCTL, 2, DEVCTL_AFTER_RESET],
      [Express.RTCAP, 2, when(options.retryVisibility, Express.RTCAP_RETRY_VISIBLE)],
      [Express.DEVCAP2, 4, deviceCapabilities2],
      ...linkRegisters(options),
      ...(slot ? slotRegisters(slot) : []),
    ],
  };
}
