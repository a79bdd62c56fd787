/** The names in `aer_dev_correctable`, by status bit. */
export const CORRECTABLE_ERRORS: ReadonlyMap<number, string> = new Map([
  [0, 'RxErr'],
  [6, 'BadTLP'],
  [7, 'BadDLLP'],
  [8, 'Rollover'],
  [12, 'Timeout'],
  [13, 'NonFatalErr'],
  [14, 'CorrIntErr'],
  [15, 'HeaderOF'],
]);

const FROM_BIT_12 =
  'TLP FCP CmpltTO CmpltAbrt UnxCmplt RxOF MalfTLP ECRC UnsupReq ACSViol UncorrIntErr BlockedTLP AtomicOpBlocked ' +
  'TLPBlockedErr PoisonTLPBlocked DMWrReqBlocked IDECheck MisIDETLP PCRC_CHECK TLPXlatBlocked';

/** The names in `aer_dev_fatal` and `aer_dev_nonfatal`, by status bit. */
export const UNCORRECTABLE_ERRORS: ReadonlyMap<number, string> = new Map([
  [0, 'Undefined'],
  [4, 'DLP'],
  [5, 'SDES'],
  ...FROM_BIT_12.split(' ').map((name, index): [number, string] => [12 + index, name]),
]);

export type Severity = 'correctable' | 'nonfatal' | 'fatal';

export interface AerError {
  readonly correctable: boolean;
  readonly bit: number;
}

export function findAerError(name: string): AerError | undefined {
  for (const errors of [CORRECTABLE_ERRORS, UNCORRECTABLE_ERRORS]) {
    for (const [bit, known] of errors) if (known === name) return { correctable: errors === CORRECTABLE_ERRORS, bit };
  }
  return undefined;
}

/** Bits of a root port's Root Error Status register. */
export const RootStatus = {
  CORRECTABLE: 0x1,
  UNCORRECTABLE: 0x4,
  FIRST_FATAL: 0x8,
  NONFATAL: 0x20,
  FATAL: 0x40,
} as const;

/** Each severity has the same bit in Device Control, Device Status and Root Error Command. */
export const SEVERITY_BITS: Readonly<Record<Severity, number>> = { correctable: 0x1, nonfatal: 0x2, fatal: 0x4 };
