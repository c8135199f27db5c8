import type { Cancel } from '../../base/cancel.js';
import { globMatcher } from '../../base/glob.js';
import type {
  Connection,
  Descriptor,
  GroupListener,
  Host,
  HostBus,
  HostDescriptors,
  HostFiles,
  Launch,
  Listener,
  Owner,
  ProbeAnswer,
  ProcessGroup,
} from '../../engine/host.js';
import type { Condition } from '../../unit/conditions.js';
import type { SocketUnit } from '../../unit/unit.js';
import { ManualClock } from './clock.js';
import { SimulatedHardware } from './hardware.js';
import { type Conduct, SimulatedGroup } from './processes.js';

export interface SimulatedHostOptions {
  readonly conductOf: (launch: Launch, host: SimulatedHost) => Conduct;
  /** By default a path exists once it has been written, and no other test holds. */
  readonly holds?: Host['holds'];
  readonly wall?: number;
  /** Whether it stands for a whole machine. */
  readonly hasHardware?: boolean;
}

/** A host with no processes, sockets or files of its own, and a manual clock. It serves the tests and `boot --dry-run`. */
export class SimulatedHost implements Host {
  readonly identity = 'simulated';
  readonly clock: ManualClock;
  readonly hardware: SimulatedHardware | undefined;
  readonly files = new SimulatedFiles(this);
  readonly bus = new SimulatedBus(this);
  readonly groups = new Set<SimulatedGroup>();
  readonly descriptors = new SimulatedDescriptors(this);
  readonly dynamicUsers = new Map<string, { readonly uid: number }>();
  /** Watches on files and on the bus. */
  readonly watches = new Set<{ readonly topic: string; readonly callback: (value: boolean) => void }>();
  /** By the probe's text. Any other probe holds. */
  readonly probeAnswers = new Map<string, ProbeAnswer>();
  private readonly announced = new Set<string>();
  private lastId = 100;
  private seed = 1;

  constructor(private readonly options: SimulatedHostOptions) {
    this.clock = new ManualClock(options.wall ?? Date.UTC(2030, 0, 1));
    this.hardware = options.hasHardware ? new SimulatedHardware(this) : undefined;
  }

  random(): number {
    this.seed = (this.seed * 48271) % 0x7fffffff;
    return this.seed / 0x7fffffff;
  }

  newInvocationId(): string {
    return String(++this.lastId).padStart(32, '0');
  }

  nextPid(): number {
    return ++this.lastId;
  }

  conductOf(launch: Launch): Conduct {
    return this.options.conductOf(launch, this);
  }

  groupOf(unit: string, listener: GroupListener): ProcessGroup {
    const group = [...this.groups].find((each) => each.unit === unit) ?? new SimulatedGroup(unit, this, listener);
    group.listener = listener;
    this.groups.add(group);
    return group;
  }

  /** Processes, files and descriptors stay, as they do when a manager's process has ended. */
  forgetManager(): void {
    this.clock.forgetManager();
    this.watches.clear();
    this.bus.activate = undefined;
  }

  unitOf(pid: number): string | undefined {
    return [...this.groups].find((group) => group.processes().some((process) => process.pid === pid))?.unit;
  }

  async findUser(): Promise<undefined> {}

  async removeTree(): Promise<void> {}

  findOwner({ name }: SocketUnit, done: (owner: Owner) => void): Cancel {
    return this.soon(`owner of ${name}`, () => done({}));
  }

  listen({ name, socket }: SocketUnit): readonly Listener[] {
    return socket.ListenStream.map(() => this.descriptors.listen(name));
  }

  holds(test: Pick<Condition, 'test' | 'parameter'>): boolean {
    return this.options.holds?.(test) ?? this.files.contents.has(test.parameter);
  }

  watch(topic: string, callback: (value: boolean) => void): Cancel {
    const watch = { topic, callback };
    this.watches.add(watch);
    return () => this.watches.delete(watch);
  }

  /** Whoever watches the topic hears of it in a moment, and once however often it is announced until then. */
  announce(topic: string, value = true): void {
    const news = `${topic} ${value}`;
    if (this.announced.has(news)) return;
    this.announced.add(news);
    this.clock.after(0, () => {
      this.announced.delete(news);
      for (const watch of [...this.watches])
        if (watch.topic === topic && this.watches.has(watch)) watch.callback(value);
    });
  }

  soon(topic: string, callback: () => void): Cancel {
    this.announce(topic);
    return this.watch(topic, callback);
  }
}

class SimulatedFiles implements HostFiles {
  readonly contents = new Map<string, string>();
  readonly mounts = new Set<string>();
  readonly stamps = new Map<string, number>();
  mayMount = true;

  constructor(private readonly host: SimulatedHost) {}

  write(path: string, content = ''): void {
    this.contents.set(path, content);
    this.host.announce(path);
  }

  watch(path: string, _options: unknown, callback: (changed: boolean) => void): Cancel {
    return this.host.watch(path, callback);
  }

  firstMatch(pattern: string): string | undefined {
    return [...this.contents.keys()].sort().find(globMatcher(pattern));
  }

  makeDirectory(path: string): void {
    this.write(path);
  }

  isMounted(path: string): boolean {
    return this.mounts.has(path);
  }

  mountRefusal(): string | undefined {
    return this.mayMount ? undefined : 'mounting is not allowed';
  }

  onMountsChanged(callback: () => void): Cancel {
    return this.host.watch('mounts', callback);
  }

  readStamp(timer: string): number | undefined {
    return this.stamps.get(timer);
  }

  writeStamp(timer: string, time: number): void {
    this.stamps.set(timer, time);
  }

  stampOf(timer: string): string {
    return `/stamps/${timer}`;
  }
}

class SimulatedBus implements HostBus {
  activate: ((unit: string) => Promise<string | undefined>) | undefined;

  constructor(private readonly host: SimulatedHost) {}

  setOwned(name: string, owned: boolean): void {
    this.host.announce(`bus ${name}`, owned);
  }

  watchName(_socket: string, name: string, callback: (owned: boolean) => void): Cancel {
    return this.host.watch(`bus ${name}`, callback);
  }

  requestStop(): boolean {
    return false;
  }

  serveActivation(_socket: string, start: (unit: string) => Promise<string | undefined>): Cancel {
    this.activate = start;
    return () => {
      this.activate = undefined;
    };
  }
}

class SimulatedDescriptors implements HostDescriptors {
  /** Each with the sources of the connections that wait on it. */
  readonly open = new Map<Descriptor, string[]>();
  private readonly listening = new Map<string, Descriptor>();

  constructor(private readonly host: SimulatedHost) {}

  copyOf(): Descriptor {
    const descriptor = this.host.nextPid();
    this.open.set(descriptor, []);
    return descriptor;
  }

  listen(socket: string): Listener {
    const descriptor = this.copyOf();
    this.listening.set(socket, descriptor);
    return { descriptors: [descriptor], accepts: true, files: [] };
  }

  /** Knocks at a socket unit. */
  connect(socket: string, source = '127.0.0.1'): void {
    const descriptor = this.listening.get(socket) ?? 0;
    if (this.open.get(descriptor)?.push(source)) this.host.announce(`traffic ${descriptor}`);
  }

  areSame(one: Descriptor, other: Descriptor): boolean {
    return one === other;
  }

  onHangUp(descriptor: Descriptor, callback: () => void): Cancel {
    return this.host.watch(`hang-up ${descriptor}`, callback);
  }

  close(descriptor: Descriptor): void {
    this.open.delete(descriptor);
  }

  onTraffic({ descriptors: [descriptor] }: Listener, callback: () => void): Cancel {
    const isWaiting = (): boolean => Boolean(this.open.get(descriptor)?.length);
    const knock = (): void => void (isWaiting() && this.host.announce(`traffic ${descriptor}`));
    knock();
    return this.host.watch(`traffic ${descriptor}`, () => {
      if (isWaiting()) callback();
      knock();
    });
  }

  accept({ descriptors }: Listener): Connection | undefined {
    const source = this.open.get(descriptors[0])?.shift();
    if (source === undefined) return undefined;
    return { descriptor: this.copyOf(), label: source, source, variables: { REMOTE_ADDR: source } };
  }

  flush({ descriptors }: Listener): void {
    this.open.get(descriptors[0])?.splice(0);
  }

  isListening({ descriptors }: Listener): boolean {
    return this.open.has(descriptors[0]);
  }

  stopListening({ descriptors }: Listener): void {
    this.close(descriptors[0]);
  }
}
