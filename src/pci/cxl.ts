import type { ConfigReader } from './config.js';
import { CxlPort } from './registers.js';

/** Whether the designated vendor-specific capability at `dvsec` is that of a CXL port. */
export function isCxlPort(config: ConfigReader, dvsec: number): boolean {
  return (
    config.read(dvsec + CxlPort.VENDOR, 2) === CxlPort.CXL_VENDOR &&
    config.read(dvsec + CxlPort.ID, 2) === CxlPort.PORT_ID
  );
}
