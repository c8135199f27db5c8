// The engine's Host on Linux. It joins processes/, streams/ and machine/ together.

import { mkdirSync, readlinkSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Cancel } from '../../base/cancel.js';
import { BootwaveError, messageOf } from '../../base/errors.js';
import type { GroupListener, Host, Listener, ListenOptions, Owner, ProcessGroup } from '../../engine/host.js';
import type { OutputSink } from '../../journal/sender.js';
import type { UserEntry } from '../../linux/accounts.js';
import { Accounts } from '../../linux/accounts.js';
import { native } from '../../linux/addon.js';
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
import type { SocketUnit } from '../../unit/unit.js';
import { CONDITION_TESTS } from '../conditions.js';
import { LinuxBus } from './machine/bus.js';
import { LinuxClock } from './machine/clock.js';
import { LinuxFiles } from './machine/files.js';
import { LinuxGroup, type Shared } from './processes/group.js';
import { Senders } from './processes/senders.js';
import { Spawner } from './processes/spawner.js';
import { LinuxDescriptors } from './streams/descriptors.js';
import { listen, ownerOf } from './streams/listen.js';

export interface LinuxHostOptions {
  /** False for a folder of units, whose services run as a user manager's do. */
  readonly isSystem: boolean;
  /** Where a command with no WorkingDirectory= starts, in place of the user's home. */
  readonly workingFolder?: string;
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
  readonly output: OutputSink;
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
  readonly dynamicUsers: Shared['setting']['dynamicUsers'] = new Map();
  readonly senders: Senders;
  private readonly shared: Shared;
  private readonly notifyFolder: string | undefined;
  private lastId = 0;

  constructor(private readonly options: LinuxHostOptions) {
    checkProc();
    followLocalZone();
    native().addon.reserveDescriptors(USUAL_DESCRIPTORS);
    const { isSystem, directories, environment, strict, output, onError, runtimeFolder } = options;
    this.poller = new Poller(onError);
    this.accounts = new Accounts(this.poller);
    this.clock = new LinuxClock(this.poller);
    this.files = new LinuxFiles(this.poller, options.stampFolder);
    this.descriptors = new LinuxDescriptors(this.poller);
    this.bus = new LinuxBus(this.poller, onError);
    this.notifyFolder = runtimeFolder && `${runtimeFolder}/notify`;
    if (this.notifyFolder) rmSync(this.notifyFolder, { recursive: true, force: true });
    let home: string | undefined;
    const keepers: Shared['keepers'] = new Map();
    const learnIds = (): void => {
      for (const group of [...this.shared.groups]) group.learnIds();
    };
    this.senders = new Senders(keepers, learnIds, isSystem);
    this.shared = {
      senders: this.senders,
      poller: this.poller,
      spawner: new Spawner(this.poller),
      setting: {
        isSystem,
        directories,
        earlierDirectories: options.earlierDirectories,
        environment,
        strict,
        accounts: this.accounts,
        workingFolder: options.workingFolder,
        home: () => (home ??= homeDirectory()),
        dynamicUsers: this.dynamicUsers,
      },
      output,
      keepers,
      groups: new Set(),
      nextId: () => ++this.lastId,
      notifyPath: (mustBeAbstract) => this.notifyPath(mustBeAbstract),
    };
  }

  get identity(): string {
    return this.options.specifiers('m') ?? '';
  }

  newInvocationId(): string {
    return randomHex(ID_BYTES);
  }

  random(): number {
    return Math.random();
  }

  groupOf(unit: string, listener: GroupListener): ProcessGroup {
    return new LinuxGroup(unit, this.shared, listener);
  }

  unitOf(pid: number): string | undefined {
    const { groups, keepers } = this.shared;
    return ([...groups].find((group) => group.hasAttached(pid)) ?? nearestAmong(pid, keepers)?.group)?.unit;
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
    return listen(unit, options);
  }

  holds(
    { test, parameter }: Pick<Condition, 'test' | 'parameter'>,
    managerEnvironment?: ReadonlyMap<string, string>,
  ): boolean {
    const environment = new Map([...this.options.environment, ...(managerEnvironment ?? [])]);
    return CONDITION_TESTS[test](parameter, {
      root: thisSystem(),
      environment,
      specifier: this.options.specifiers,
      systemdVersion: this.options.systemdVersion,
    });
  }

  /** Reads what the units have written so far. */
  flushOutput(): void {
    for (const group of [...this.shared.groups]) group.flushOutput();
  }

  /** Signals every process of every unit. */
  signalEverything(...signals: number[]): void {
    for (const group of this.shared.groups) group.signalAll(signals);
  }

  /** Ends what KillMode= has left running, and settles when no process is left. */
  async endProcesses(): Promise<void> {
    const { groups, spawner } = this.shared;
    this.signalEverything(SIGNAL.TERM, SIGNAL.CONT);
    const deadline = this.clock.now() + LEFTOVER_GRACE;
    while ([...groups].some(({ empty }) => !empty) && this.clock.now() < deadline) await sleep(5);
    for (const group of [...groups]) group.close();
    await spawner.close();
  }

  close(): void {
    this.files.close();
    this.poller.close();
    if (this.notifyFolder) rmSync(this.notifyFolder, { recursive: true, force: true });
  }

  private notifyPath(mustBeAbstract: boolean): string {
    const name = String(++this.lastId);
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
