/** In the order that Linux tries them. */
export const RESET_METHODS = ['device_specific', 'acpi', 'flr', 'af_flr', 'pm', 'bus', 'cxl_bus'] as const;

export type ResetMethodName = (typeof RESET_METHODS)[number];

export function isResetMethod(name: string): name is ResetMethodName {
  return (RESET_METHODS as readonly string[]).includes(name);
}
