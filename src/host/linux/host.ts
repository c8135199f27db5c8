// The engine's Host on Linux. It joins processes/, streams/ and machine/ together.

import { mkdirSync, readlinkSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Cancel } from '../../base/cancel.js';
import { BootwaveError, messageOf } from '../../base/errors.js';
import type { GroupListener, Host, HostHardware, Listener, ListenOptions, Owner } from '../../engine/host.js';
import type { OutputSink } from '../../journal/sender.js';
import type { UserEntry } from '../../linux/accounts.js';
import { Accounts } from '../../linux/accounts.js';
import { native } from '../../linux/addon.js';
import { lastingClaim, ownStanding } from '../../linux/cgroups/ownership.js';
import type { Lasting } from '../../linux/lasting/lasting.js';
import { followLocalZone } from '../../linux/local-zone.js';
import { Poller } from '../../linux/poller.js';
import { nearestAmong } from '../../linux/proc.js';
import { randomHex } from '../../linux/random.js';
import { MOST_PATH_BYTES } from '../../linux/sockets.js';
import { thisSystem } from '../../load/disk.js';
import { type Directories, homeDirectory } from '../../load/search/layout.js';
import type { Condition } from '../../unit/conditions.js';
import { SIGNAL } from '../../unit/signals.js';
import type { SystemSpecifiers } from '../../unit/specifiers.js';
import type { ServiceUnit, SocketUnit, Unit } from '../../unit/unit.js';
import { CONDITION_TESTS } from '../conditions.js';
import type { CgroupTree } from './cgroups/tree.js';
import { choresDone, doChore, REMOVING } from './exec/chores.js';
import type { Setting } from './exec/run.js';
import { LinuxBus } from './machine/bus.js';
import { LinuxClock } from './machine/clock.js';
import { LinuxFiles } from './machine/files.js';
import { surroundingsForGuest } from './probes/surroundings.js';
import type { GroupState } from './processes/group.js';
import { LinuxGroup } from './processes/group.js';
import { deafListener, salvage } from './processes/salvage.js';
import { Senders } from './processes/senders.js';
import type { Shared } from './processes/shared.js';
import { Spawner } from './processes/spawner.js';
import { Terminals } from './processes/terminals.js';
import { LinuxDescriptors } from './streams/descriptors.js';
import { listen, ownerOf } from './streams/listen.js';

export interface LinuxHostOptions {
  /** False for a folder of units, whose services run as a user manager's do. */
  readonly isSystem: boolean;
  /** Keepers and the commands of mounts then stay in the manager's process group, which autofs does not hold up. */
  readonly setsTraps?: boolean;
  /** Where a command with no WorkingDirectory= starts, in place of the user's home. */
  readonly workingFolder?: string;
  readonly portsOf?: Setting['portsOf'];
  readonly directories: Directories;
  readonly earlierDirectories?: Partial<Directories>;
  /** What every service starts from. */
  readonly environment: ReadonlyMap<string, string>;
  readonly specifiers: SystemSpecifiers;
  readonly systemdVersion?: number;
  readonly strict: boolean;
  /** The manager's own, for its sockets. Without one they are abstract. */
  readonly runtimeFolder: string | undefined;
  readonly stampFolder: string;
  readonly lasting: Lasting;
  /** Where the zero of the manager's clock lies on the kernel's monotonic one, in milliseconds. */
  readonly clockOrigin: number;
  readonly output: OutputSink;
  readonly earlierOutput: Shared<LinuxGroup>['earlierOutput'];
  readonly onError: (error: unknown) => void;
}

/** How long what is left after the shutdown gets between SIGTERM and SIGKILL. */
const LEFTOVER_GRACE = 2000;
const ID_BYTES = 16;
/** Enough for about a thousand services. More only costs a short stall. */
const USUAL_DESCRIPTORS = 4096;

export class LinuxHost implements Host {
  readonly poller: Poller;
  readonly clock: LinuxClock;
  readonly files: LinuxFiles;
  readonly bus: LinuxBus;
  readonly descriptors: LinuxDescriptors;
  readonly accounts: Accounts;
  readonly dynamicUsers: Setting['dynamicUsers'] = new Map();
  readonly senders: Senders;
  readonly terminals = new Terminals();
  /** The machine's role gives it, before there is an engine. */
  hardware: HostHardware | undefined;
  private cgroups: CgroupTree | undefined;
  private readonly shared: Shared<LinuxGroup>;
  /** The groups of an earlier manager that no unit has asked for yet. */
  private readonly unclaimed: Map<string, GroupState>;
  private readonly notifyFolder: string | undefined;

  constructor(private readonly options: LinuxHostOptions) {
    checkProc();
    followLocalZone();
    native().addon.reserveDescriptors(USUAL_DESCRIPTORS);
    const { isSystem, directories, environment, strict, output, onError, runtimeFolder, lasting } = options;
    this.unclaimed = new Map(lasting.records.earlier('group'));
    this.poller = new Poller(onError);
    this.accounts = new Accounts(this.poller);
    this.clock = new LinuxClock(this.poller, options.clockOrigin);
    this.files = new LinuxFiles(this.poller, options.stampFolder);
    this.descriptors = new LinuxDescriptors(this.poller, lasting);
    this.bus = new LinuxBus(this.poller, onError);
    this.notifyFolder = runtimeFolder && `${runtimeFolder}/notify`;
    if (this.notifyFolder && !lasting.isResuming) rmSync(this.notifyFolder, { recursive: true, force: true });
    let home: string | undefined;
    const keepers: Shared<LinuxGroup>['keepers'] = new Map();
    const learnIds = (): void => {
      for (const group of [...this.shared.groups.values()]) group.learnIds();
    };
    this.senders = new Senders(keepers, learnIds, isSystem, {
      pathOf: (unit) => this.cgroups?.of(unit)?.path,
      locate: (pid) => {
        const { path, cgroup } = this.cgroups?.locate(pid) ?? {};
        return path === undefined ? path : { path, unit: cgroup && this.shared.groups.get(cgroup.unit)?.definition };
      },
    });
    this.shared = {
      cgroups: 'it needs a cgroup, and only `bootwave boot`, `up` and `run` make those',
      unitByCgroup: (pid) => this.cgroups?.locate(pid)?.cgroup?.unit,
      senders: this.senders,
      terminals: this.terminals,
      poller: this.poller,
      lasting,
      descriptors: this.descriptors,
      earlierOutput: options.earlierOutput,
      spawner: new Spawner(this.poller, lasting, options.setsTraps),
      setting: {
        isSystem,
        directories,
        earlierDirectories: options.earlierDirectories,
        environment,
        strict,
        accounts: this.accounts,
        setsTraps: options.setsTraps,
        workingFolder: options.workingFolder,
        portsOf: options.portsOf,
        home: () => (home ??= homeDirectory()),
        dynamicUsers: this.dynamicUsers,
      },
      output,
      keepers,
      groups: new Map(),
      notifyPath: (mustBeAbstract) => this.notifyPath(mustBeAbstract),
    };
  }

  get identity(): string {
    return this.options.specifiers('m') ?? '';
  }

  get cgroupRoot(): string | undefined {
    return this.cgroups?.root;
  }

  /** Comes before the first unit. The code for a tree is loaded only where one is ours. */
  async openCgroups(): Promise<void> {
    const { lasting, isSystem } = this.options;
    // A program that is its own manager has other work too, which must stay in the cgroup that it was given.
    if (!lasting.anchor) return;
    const standing = ownStanding(isSystem);
    const claim = lastingClaim(standing, lasting);
    if ('obstacle' in claim) this.shared.cgroups = claim.obstacle;
    else {
      this.cgroups = new (await import('./cgroups/tree.js')).CgroupTree(claim.root, standing.files, lasting);
      this.shared.cgroups = this.cgroups;
    }
  }

  newInvocationId(): string {
    return randomHex(ID_BYTES);
  }

  random(): number {
    return Math.random();
  }

  groupOf(unit: string, listener: GroupListener): LinuxGroup {
    const state = this.unclaimed.get(unit);
    const group = new LinuxGroup(unit, this.shared, listener, state);
    if (this.unclaimed.delete(unit)) this.shared.groups.set(unit, group);
    return group;
  }

  /**
   * For when the engine has taken back the units of an earlier manager. It takes in again what that one had read, and does what
   * it had only meant to do. Where the records were lost, the processes that are found go on in one group, which is `stray`'s.
   */
  resume(stray: Unit): void {
    const { lasting } = this.options;
    if (lasting.damage) this.unclaimed.set(stray.name, salvage(lasting));
    for (const unit of [...this.unclaimed.keys()]) this.groupOf(unit, deafListener(stray)).save();
    lasting.inbox.replay(this.options.onError);
    for (const group of [...this.shared.groups.values()]) group.catchUp();
    this.cgroups?.catchUp();
  }

  unitOf(pid: number): string | undefined {
    const { groups, keepers } = this.shared;
    const attached = [...groups.values()].find((group) => group.hasAttached(pid));
    return attached?.unit ?? this.shared.unitByCgroup(pid) ?? nearestAmong(pid, keepers)?.group.unit;
  }

  surroundingsOf(unit: ServiceUnit, managerEnvironment: ReadonlyMap<string, string>) {
    const { setting, groups } = this.shared;
    return surroundingsForGuest(unit, managerEnvironment, setting, groups.get(unit.name)?.state.run);
  }

  removeTree(path: string): Promise<void> {
    return doChore(REMOVING, path);
  }

  findUser(nameOrId: string): Promise<UserEntry | undefined> {
    return this.accounts.findUser(nameOrId);
  }

  findOwner({ socket }: SocketUnit, done: (owner: Owner | string) => void): Cancel {
    let isWanted = true;
    void ownerOf(socket, this.accounts)
      .catch(messageOf)
      .then((owner) => isWanted && done(owner));
    return () => {
      isWanted = false;
    };
  }

  listen(unit: SocketUnit, options: ListenOptions): readonly Listener[] {
    return listen(unit, options).map(({ descriptors: [first, ...others], ...rest }) => ({
      ...rest,
      descriptors: [this.descriptors.take(first), ...others.map((fd) => this.descriptors.take(fd))],
    }));
  }

  holds(
    { test, parameter }: Pick<Condition, 'test' | 'parameter'>,
    managerEnvironment?: ReadonlyMap<string, string>,
  ): boolean {
    const environment = new Map([...this.options.environment, ...(managerEnvironment ?? [])]);
    return CONDITION_TESTS[test](parameter, {
      root: thisSystem(),
      environment,
      cgroupRoot: this.cgroupRoot,
      specifier: this.options.specifiers,
      systemdVersion: this.options.systemdVersion,
    });
  }

  /** Reads what the units have written so far. */
  flushOutput(): void {
    for (const group of [...this.shared.groups.values()]) group.flushOutput();
  }

  /** Signals every process of every unit. */
  signalEverything(...signals: number[]): void {
    for (const group of this.shared.groups.values()) group.signalAll(signals);
  }

  /** Ends what KillMode= has left running, and settles when no process is left. */
  async endProcesses(asking: readonly number[] = [SIGNAL.TERM, SIGNAL.CONT], grace = LEFTOVER_GRACE): Promise<void> {
    const { groups, spawner } = this.shared;
    for (const signals of [asking, [SIGNAL.KILL]]) {
      const deadline = this.clock.now() + (signals === asking ? grace : LEFTOVER_GRACE);
      this.signalEverything(...signals);
      while ([...groups.values()].some(({ empty }) => !empty) && this.clock.now() < deadline) await sleep(5);
    }
    for (const group of [...groups.values()]) group.close();
    await Promise.all([spawner.close(), choresDone()]);
  }

  close(): void {
    this.cgroups?.close();
    this.files.close();
    this.poller.close();
    if (this.notifyFolder) rmSync(this.notifyFolder, { recursive: true, force: true });
  }

  private notifyPath(mustBeAbstract: boolean): string {
    const name = String(this.options.lasting.nextId());
    const path = `${this.notifyFolder}/${name}`;
    const abstract = `@bootwave/${process.pid}/${this.random().toString(36).slice(2)}/${name}`;
    if (mustBeAbstract || !this.notifyFolder || Buffer.byteLength(path) > MOST_PATH_BYTES) return abstract;
    try {
      mkdirSync(this.notifyFolder, { recursive: true, mode: 0o755 });
      return path;
    } catch {
      return abstract;
    }
  }
}

/** A /proc of another process namespace would give the ids of other processes. */
function checkProc(): void {
  let self: string | undefined;
  try {
    self = readlinkSync('/proc/self');
  } catch {
    // It is not mounted.
  }
  if (self !== String(process.pid))
    throw new BootwaveError(
      'running units needs a /proc of this process namespace; mount one, as `unshare --mount-proc` does',
    );
}
