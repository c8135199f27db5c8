import type { Cancel } from '../../base/cancel.js';
import { globMatcher } from '../../base/glob.js';
import type {
  Connection,
  Descriptor,
  GroupListener,
  Host,
  HostBus,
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
import { type Conduct, SimulatedGroup } from './processes.js';

export interface SimulatedHostOptions {
  readonly conductOf: (launch: Launch, host: SimulatedHost) => Conduct;
  /** By default a path exists once it has been written, and no other test holds. */
  readonly holds?: Host['holds'];
  readonly wall?: number;
}

/** A host with no processes, sockets or files of its own, and a manual clock. It serves the tests and `boot --dry-run`. */
export class SimulatedHost implements Host {
  readonly identity = 'simulated';
  readonly clock: ManualClock;
  readonly files = new SimulatedFiles(this);
  readonly bus = new SimulatedBus(this);
  readonly groups = new Set<SimulatedGroup>();
  readonly descriptors = new Set<Descriptor>();
  readonly listeners = new Map<string, SimulatedListener>();
  /** Watches on files and on the bus. */
  readonly watches = new Set<{ readonly topic: string; readonly callback: (value: boolean) => void }>();
  /** By the probe's text. Any other probe holds. */
  readonly probeAnswers = new Map<string, ProbeAnswer>();
  private lastId = 100;
  private seed = 1;

  constructor(private readonly options: SimulatedHostOptions) {
    this.clock = new ManualClock(options.wall ?? Date.UTC(2030, 0, 1));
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

  createGroup(unit: string, listener: GroupListener): ProcessGroup {
    const group = new SimulatedGroup(unit, this, listener);
    this.groups.add(group);
    return group;
  }

  unitOf(pid: number): string | undefined {
    return [...this.groups].find((group) => group.processes().some((process) => process.pid === pid))?.unit;
  }

  findOwner(_unit: SocketUnit, done: (owner: Owner) => void): Cancel {
    return this.clock.after(0, () => done({}));
  }

  listen(unit: SocketUnit): readonly Listener[] {
    const listener = new SimulatedListener(this);
    this.listeners.set(unit.name, listener);
    return [listener];
  }

  holds(test: Pick<Condition, 'test' | 'parameter'>): boolean {
    return this.options.holds?.(test) ?? this.files.contents.has(test.parameter);
  }

  openDescriptor(): Descriptor {
    const descriptor: Descriptor = {
      fd: ++this.lastId,
      sameAs: (other) => other === descriptor,
      onHangUp: (callback) => this.watch(`hang-up ${descriptor.fd}`, callback),
      close: () => this.descriptors.delete(descriptor),
    };
    this.descriptors.add(descriptor);
    return descriptor;
  }

  watch(topic: string, callback: (value: boolean) => void): Cancel {
    const watch = { topic, callback };
    this.watches.add(watch);
    return () => this.watches.delete(watch);
  }

  announce(topic: string, value = true): void {
    const watches = [...this.watches].filter((watch) => watch.topic === topic);
    for (const watch of watches) this.clock.after(0, () => this.watches.has(watch) && watch.callback(value));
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

  serveActivation(_socket: string, start: (unit: string) => Promise<string | undefined>): Cancel {
    this.activate = start;
    return () => {
      this.activate = undefined;
    };
  }
}

class SimulatedListener implements Listener {
  readonly descriptor: Descriptor;
  /** The sources of the connections that wait. */
  readonly backlog: string[] = [];
  private readonly topic: string;

  constructor(private readonly host: SimulatedHost) {
    this.descriptor = host.openDescriptor();
    this.topic = `traffic ${this.descriptor.fd}`;
  }

  connect(source = '127.0.0.1'): void {
    this.backlog.push(source);
    this.host.announce(this.topic);
  }

  onTraffic(callback: () => void): Cancel {
    const cancel = this.host.watch(this.topic, () => this.backlog.length > 0 && callback());
    for (const _ of this.backlog) this.host.announce(this.topic);
    return cancel;
  }

  accept(): Connection | undefined {
    const source = this.backlog.shift();
    return source === undefined
      ? undefined
      : { descriptor: this.host.openDescriptor(), label: source, source, variables: { REMOTE_ADDR: source } };
  }

  flush(): void {
    this.backlog.length = 0;
  }

  close(): void {
    this.descriptor.close();
  }
}
