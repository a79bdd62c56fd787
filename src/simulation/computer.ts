import { describeHardware } from '../hardware/describe.js';
import type { FunctionDescription } from '../hardware/description.js';
import { Hardware } from '../hardware/hardware.js';
import { boot } from '../kernel/boot.js';
import { EventStream } from '../kernel/events.js';
import { Kernel } from '../kernel/kernel.js';
import { Clock } from '../kernel/support/clock.js';
import { Mutex } from '../kernel/support/mutex.js';
import { prepareCard, runFirmware } from '../machine/firmware.js';
import type { Machine } from '../machine/machine.js';
import { ErrnoError } from '../pci/errors.js';
import type { AimedFault } from '../pci/fault.js';
import { DEFAULT_LINUX, type LinuxVersion } from '../pci/linux-versions.js';
import { Announcer } from '../sysfs/announcer.js';
import type { Observer } from '../sysfs/open-file.js';
import { Services } from '../sysfs/services.js';
import type { System, Uevent, UserSpace } from '../sysfs/system.js';
import { Trace } from '../sysfs/trace.js';
import { InitialFaults } from './initial-faults.js';
import { UserSpaceLoader } from './user-space-loader.js';

/** A power cycle puts a function back on the bus, and nobody is using it afterwards. */
const ENDED_BY_POWER_CYCLE = ['dead', 'busy'] as const;

/** A machine's hardware with a kernel on it, from power-on through every reboot. */
export class Computer implements System, Observer {
  readonly clock = new Clock();
  readonly #powerSwitch = new Mutex();
  readonly trace = new Trace(this.clock);
  readonly events = new EventStream();
  readonly uevents = new EventStream<Uevent>();
  readonly linux: LinuxVersion;
  readonly services = new Services(this.events);
  readonly interfaceNames = new Set<string>();
  readonly #announcer = new Announcer(this);
  booting = false;
  userSpace: UserSpace | undefined;
  #kernel: Kernel | undefined;

  constructor(
    private readonly machine: Omit<Machine, 'roots'>,
    public nextCommandLine: string,
    private readonly realTime: boolean,
  ) {
    this.linux = machine.linux ?? DEFAULT_LINUX;
  }

  get kernel(): Kernel {
    if (!this.#kernel) throw new Error('the machine has not booted');
    return this.#kernel;
  }

  /** The old kernel runs until the new one is up, or user space needs that, so a boot that fails changes nothing. */
  async powerOn(roots: Machine['roots'], aimed?: readonly AimedFault[]): Promise<void> {
    const { platform, drivers = [], modules = [] } = this.machine;
    const [clock, cmdline] = [this.clock, this.nextCommandLine];
    const hardware = new Hardware(runFirmware({ platform, roots }).roots, platform, () => clock.now);
    const kernel = new Kernel({
      hardware,
      clock,
      cmdline,
      drivers,
      linux: this.linux,
      events: this.events,
      realTime: this.realTime,
    });
    const faults = new InitialFaults(kernel, aimed ?? []);
    const isFirst = !this.#kernel;
    const userSpace = (): UserSpace | undefined => this.userSpace;
    const loader = new UserSpaceLoader(userSpace, () => this.#switchTo(kernel));
    kernel.modules.helper = (names, devices) => loader.load(names, devices);
    this.booting = true;
    try {
      await boot(kernel, modules, () => loader.loadListed());
      if (aimed) faults.check();
      faults.bootEnded();
      this.#switchTo(kernel);
    } finally {
      this.booting = false;
    }
    if (isFirst) this.#afterFirstBoot(kernel);
    this.services.boot();
    this.events.emit({ type: 'booted' });
    await loader.finishBoot();
  }

  /** Listening starts only here, as a kernel that nobody hears boots sooner. */
  #afterFirstBoot({ consoles, network }: Kernel): void {
    if (consoles.screen) this.services.set('display-manager', { active: true, enabled: true });
    for (const { name, binding } of network.interfaces.values()) if (binding) this.interfaceNames.add(name);
    this.events.listen((event) => {
      if (event.type === 'interface-changed' && event.device) this.interfaceNames.add(event.name);
      this.#announcer.note(event);
      this.trace.note(event);
    });
  }

  #switchTo(kernel: Kernel): void {
    const previous = this.#kernel;
    this.#kernel = kernel;
    if (previous !== kernel) previous?.lifetime.end();
  }

  reboot(): Promise<void> {
    return this.#powerSwitch.hold(() => this.powerOn(describeHardware(this.kernel.hardware, ENDED_BY_POWER_CYCLE)));
  }

  async describe(): Promise<string> {
    const { formatMachine } = await import('../formats/machine-file/format.js');
    const { hardware, commandLine } = this.kernel;
    return formatMachine({
      ...this.machine,
      cmdline: commandLine.text || undefined,
      roots: describeHardware(hardware),
    });
  }

  async makeCard(text: string): Promise<FunctionDescription[]> {
    const { parseCard } = await import('../formats/machine-file/card.js');
    return prepareCard(parseCard(text));
  }

  beforeRead(): void {
    this.clock.catchUp();
  }

  aroundWrite(...[write, perform]: Parameters<Observer['aroundWrite']>): Promise<void> {
    this.clock.catchUp();
    return this.trace.record(write, async () => {
      try {
        await perform();
        this.#announcer.wrote(write);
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
