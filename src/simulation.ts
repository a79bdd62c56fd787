// The composition root: joins a machine to its hardware, a kernel and a tree.
import { describeHardware } from './hardware/describe.js';
import type { FunctionDescription } from './hardware/description.js';
import { Hardware } from './hardware/hardware.js';
import { type AimedFault, InitialFaults, parseAimedFault } from './initial-faults.js';
import { boot } from './kernel/boot.js';
import { Kernel } from './kernel/kernel.js';
import { Clock } from './kernel/support/clock.js';
import { Mutex } from './kernel/support/mutex.js';
import { prepareCard, runFirmware } from './machine/firmware.js';
import type { Machine } from './machine/machine.js';
import { ErrnoError, InputError } from './pci/errors.js';
import { FileSystem } from './sysfs/file-system.js';
import type { Observer } from './sysfs/open-file.js';
import type { System } from './sysfs/system.js';
import { Trace } from './sysfs/trace.js';
import { sysfsTree } from './sysfs/tree.js';

export interface SimulationOptions {
  /** The kernel command line, in place of the machine's. */
  readonly cmdline?: string;
  /** Each is `SPECIFIER=FAULT`. */
  readonly faults?: readonly string[];
  /** Blocks for the kernel's waits instead of skipping them. */
  readonly realTime?: boolean;
  /** Keeps the whole trace in this file. */
  readonly traceFile?: string;
  /** Shows the tree as a user other than root sees it. */
  readonly unprivileged?: boolean;
}

export interface Simulation {
  readonly fileSystem: FileSystem;
  /** Fails every blocked write, and closes the trace file. */
  stop(): void;
}

/** A power cycle puts a function back on the bus, and nobody is using it afterwards. */
const ENDED_BY_POWER_CYCLE = ['dead', 'busy'] as const;

class Computer implements System, Observer {
  readonly #clock = new Clock();
  readonly #powerSwitch = new Mutex();
  readonly trace = new Trace(this.#clock);
  #kernel: Kernel | undefined;

  constructor(
    private readonly machine: Omit<Machine, 'roots'>,
    public nextCommandLine: string,
    private readonly realTime: boolean,
  ) {}

  get kernel(): Kernel {
    if (!this.#kernel) throw new Error('the machine has not booted');
    return this.#kernel;
  }

  /** The old kernel runs until the new one is up, so a boot that fails changes nothing. */
  async powerOn(roots: Machine['roots'], aimed?: readonly AimedFault[]): Promise<void> {
    const { platform, drivers = [], modules = [] } = this.machine;
    const [clock, cmdline] = [this.#clock, this.nextCommandLine];
    const hardware = new Hardware(runFirmware({ platform, roots }).roots, platform, () => clock.now);
    const kernel = new Kernel({
      hardware,
      clock,
      cmdline,
      drivers,
      events: this.trace.events,
      realTime: this.realTime,
    });
    const faults = new InitialFaults(kernel, aimed ?? []);
    await boot(kernel, modules);
    if (aimed) faults.check();
    faults.bootEnded();
    const previous = this.#kernel;
    this.#kernel = kernel;
    previous?.lifetime.end();
  }

  reboot(): Promise<void> {
    return this.#powerSwitch.hold(() => this.powerOn(describeHardware(this.kernel.hardware, ENDED_BY_POWER_CYCLE)));
  }

  async describe(): Promise<string> {
    const { formatMachine } = await import('./machine/file/format.js');
    const { hardware, commandLine } = this.kernel;
    return formatMachine({
      ...this.machine,
      cmdline: commandLine.text || undefined,
      roots: describeHardware(hardware),
    });
  }

  async makeCard(text: string): Promise<FunctionDescription[]> {
    const { parseCard } = await import('./machine/file/card.js');
    return prepareCard(parseCard(text));
  }

  beforeRead(): void {
    this.#clock.catchUp();
  }

  aroundWrite(...[write, perform]: Parameters<Observer['aroundWrite']>): Promise<void> {
    this.#clock.catchUp();
    return this.trace.record(write, async () => {
      try {
        await perform();
      } catch (error) {
        if (error instanceof ErrnoError && error.reason)
          this.kernel.log.write(`pcisim: ${write.inode.name}: ${error.reason}`);
        throw error;
      }
    });
  }

  reportBug(error: unknown): void {
    const report = `pcisim: internal error: ${error instanceof Error ? error.stack : String(error)}`;
    for (const line of report.split('\n')) this.kernel.log.write(line);
    console.error(report);
  }
}

/** Boots a machine. Throws an InputError, before any file is touched, if the machine or an option is bad. */
export async function startSimulation(machine: Machine, options: SimulationOptions = {}): Promise<Simulation> {
  const { cmdline = machine.cmdline ?? '', faults = [], realTime = false, traceFile, unprivileged } = options;
  if (/[\0\r\n]/.test(cmdline.trim())) throw new InputError('the kernel command line must be one line');
  const { roots, ...rest } = machine;
  const computer = new Computer(rest, cmdline.trim(), realTime);
  await computer.powerOn(roots, faults.map(parseAimedFault)).catch((error: unknown) => {
    const origin = error instanceof InputError && machine.origins?.get(String(error.cause));
    throw origin ? new InputError(`${origin}: ${error.message}`) : error;
  });
  if (traceFile !== undefined) computer.trace.keepAllIn(traceFile);
  const reportBug = (error: unknown): void => computer.reportBug(error);
  return {
    fileSystem: new FileSystem(sysfsTree(computer), { unprivileged, observer: computer, reportBug }),
    stop() {
      computer.trace.close();
      computer.kernel.running.end();
    },
  };
}
