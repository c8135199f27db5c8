// The cgroup of one unit: its limits, its processes and its events.

import type { Cancel } from '../../../base/cancel.js';
import { BootwaveError, explained } from '../../../base/errors.js';
import type { Usage } from '../../../base/process.js';
import type { ControlGroup, FreezerState, Owner } from '../../../engine/host.js';
import {
  type CgroupFiles,
  fieldOf,
  INIT_SCOPE,
  parentCgroup,
  processesIn,
  subtreeOf,
} from '../../../linux/cgroups/files.js';
import { holdingsIn, totalsIn } from '../../../linux/cgroups/usage.js';
import type { Lasting } from '../../../linux/lasting/lasting.js';
import { managerUid } from '../../../linux/proc.js';
import { trySyscall } from '../../../linux/syscall.js';
import type { Placed } from '../../../unit/cgroup-files.js';
import type { Controller } from '../../../unit/directives/resources.js';
import { SIGNAL } from '../../../unit/signals.js';
import { type FilterState, Filters } from './filters.js';
import { type Fault, type Written, writeLimits } from './limits.js';

/** A cgroup's record. */
export interface CgroupState extends FilterState {
  readonly path: string;
  /** What the manager last saw in its event files. A new manager tells from these what it has missed. */
  isPopulated?: boolean;
  oomKills?: number;
  written?: readonly Written[];
  /** Its unit is done with it, so it goes as soon as it is empty. */
  isReleased?: boolean;
}

/** Whoever has processes in the cgroup. */
export interface CgroupUser {
  outOfMemory(): void;
  unpopulated(): void;
}

export interface CgroupKeeping {
  readonly root: string;
  readonly files: CgroupFiles;
  readonly lasting: Lasting;
  save(cgroup: UnitCgroup): void;
  removed(cgroup: UnitCgroup): void;
}

/** A process that forks faster than it can be signalled must not hold the manager up. The stop's SIGKILL ends it. */
const MOST_SWEEPS = 20;
/** A process that waits in the kernel, as for a dead network file system, cannot be frozen. */
const FREEZING_TIME = 20_000;
const DELEGATED_FILES = ['', 'cgroup.procs', 'cgroup.subtree_control', 'cgroup.threads'];

export class UnitCgroup implements ControlGroup {
  user: CgroupUser | undefined;
  /** What the limits were last written for, and what came of that. */
  applied: { readonly placed: Placed; readonly faults: readonly Fault[] } | undefined;
  private markedRun: string | undefined;
  private readonly files: CgroupFiles;
  private readonly filters: Filters;
  private readonly watches = new Map<string, Cancel | undefined>();
  private readonly waiters = new Set<() => void>();

  /** @param holdsManager It is the tree's root or init.scope, which is never signalled, frozen or removed. */
  constructor(
    public unit: string,
    readonly state: CgroupState,
    readonly holdsManager: boolean,
    private readonly tree: CgroupKeeping,
  ) {
    this.files = tree.files;
    this.filters = new Filters(state.path, state, tree.lasting);
  }

  get path(): string {
    return this.state.path;
  }

  get isSlice(): boolean {
    return this.unit.endsWith('.slice');
  }

  get freezerState(): FreezerState {
    if (fieldOf(this.read('cgroup.events'), 'frozen') === 1) return 'frozen';
    return Number(this.read('cgroup.freeze')) === 1 ? 'freezing' : 'running';
  }

  get isFrozenFromAbove(): boolean {
    for (let above = parentCgroup(this.path); above.length > this.tree.root.length; above = parentCgroup(above))
      if (Number(this.files.read(above, 'cgroup.freeze')) === 1) return true;
    return false;
  }

  read(file: string): string {
    return this.files.read(this.path, file);
  }

  usage(): Usage {
    return { ...holdingsIn(this.files, this.path), ...this.totals() };
  }

  totals(): Usage {
    return { ...totalsIn(this.files, this.path), ...this.filters.traffic };
  }

  apply(placed: Placed, lackOf: (controller: Controller) => string | undefined): void {
    const { written, faults } = writeLimits(this.files, this.path, placed, this.state.written ?? [], lackOf);
    this.state.written = written;
    this.applied = { placed, faults: [...faults, ...this.filters.apply(placed)] };
    this.watch();
    this.tree.save(this);
  }

  /** memory.events comes only with its controller, so this is done again after each change. */
  watch(): void {
    for (const file of this.holdsManager ? [] : ['cgroup.events', ...(this.isSlice ? [] : ['memory.events'])])
      if (!this.watches.get(file))
        this.watches.set(
          file,
          explained(`cannot watch the cgroup ${this.path}`, () => this.files.watch(this.path, file, () => this.look())),
        );
  }

  unwatch(): void {
    for (const cancel of this.watches.values()) cancel?.();
    this.watches.clear();
  }

  /** Reads the event files, and tells the user what is new. */
  look(): void {
    this.lookForOomKills();
    if (this.refresh() && !this.state.isPopulated) this.user?.unpopulated();
    for (const waiter of this.waiters) waiter();
    if (this.state.isReleased) this.remove();
  }

  lookForOomKills(): void {
    const kills = this.isSlice || this.holdsManager ? 0 : (fieldOf(this.read('memory.events'), 'oom_kill') ?? 0);
    if (kills <= (this.state.oomKills ?? 0)) return;
    this.state.oomKills = kills;
    this.tree.save(this);
    this.user?.outOfMemory();
  }

  /** Brings `isPopulated` up to date, and says whether it has changed. */
  refresh(): boolean {
    const isPopulated = !this.holdsManager && fieldOf(this.read('cgroup.events'), 'populated') === 1;
    if (isPopulated === Boolean(this.state.isPopulated)) return false;
    this.state.isPopulated = isPopulated;
    this.tree.save(this);
    return true;
  }

  /** Those in the cgroups below it too. */
  pids(): number[] {
    return subtreeOf(this.files, this.path)
      .flatMap((cgroup) => processesIn(this.files, cgroup))
      .filter((pid) => pid > 0);
  }

  /** Throws what the kernel answers. */
  admit(pid: number, subgroup = ''): void {
    this.files.write(this.path + subgroup, 'cgroup.procs', String(pid));
    this.refresh();
  }

  /**
   * Runs `work` with the manager inside this cgroup, because a socket belongs for good to the cgroup of the process that makes it.
   * A manager that ends meanwhile leaves nothing behind there, as the anchor starts the next one.
   */
  visit<T>(work: () => T): T {
    const moveTo = (cgroup: string): void =>
      explained(`cannot enter the cgroup ${cgroup}`, () => this.files.write(cgroup, 'cgroup.procs', `${process.pid}`));
    if (this.isFrozenFromAbove) throw new BootwaveError('its slice is frozen');
    moveTo(this.path);
    try {
      return work();
    } finally {
      moveTo(this.tree.root + INIT_SCOPE);
    }
  }

  /** @param first These get the signals before the others, or a shell would see its child die and report that as a failure. */
  signal(signals: readonly number[], first: readonly number[]): void {
    if (this.holdsManager || (signals[0] === SIGNAL.KILL && this.tryToWrite('cgroup.kill', '1'))) return;
    const done = new Set<number>();
    for (let sweep = 0; sweep < MOST_SWEEPS; sweep++) {
      const fresh = this.pids().filter((pid) => !done.has(pid));
      if (fresh.length === 0) return;
      for (const pid of new Set([...first.filter((each) => fresh.includes(each)), ...fresh])) {
        done.add(pid);
        for (const signal of signals) trySyscall('kill', pid, signal);
      }
    }
  }

  /** Lets a user make cgroups below it, and move processes among them. The files with its own limits stay the manager's. */
  delegate(subgroup: string, { uid, gid }: Owner): void {
    for (const name of ['trusted.delegate', 'user.delegate']) this.files.setLabel(this.path, name, '1');
    if (subgroup) this.files.make(this.path + subgroup);
    if (uid === undefined || uid === managerUid()) return;
    for (const cgroup of new Set([this.path, this.path + subgroup]))
      for (const file of DELEGATED_FILES) this.files.giveTo(cgroup, file, uid, gid ?? uid);
  }

  /** Gives one of its files to the unit's user. False where the kernel has no such file. */
  lend(file: string, { uid = managerUid(), gid = -1 }: Owner): boolean {
    try {
      this.files.giveTo(this.path, file, uid, gid);
      return true;
    } catch {
      return false;
    }
  }

  /** systemd's own tools read a unit's run from here. */
  markRun(invocationId: string): void {
    if (invocationId === this.markedRun) return;
    this.markedRun = invocationId;
    for (const space of ['trusted', 'user']) this.files.setLabel(this.path, `${space}.invocation_id`, invocationId);
  }

  async freeze(): Promise<void> {
    if (this.holdsManager) throw new BootwaveError(`${this.unit} holds the manager, and cannot be frozen`, 2);
    explained(`cannot freeze ${this.unit}`, () => this.files.write(this.path, 'cgroup.freeze', '1'));
    await new Promise<void>((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        this.waiters.delete(look);
        resolve();
      };
      const look = (): void => void (this.freezerState === 'freezing' || end());
      const timer = setTimeout(end, FREEZING_TIME).unref();
      this.waiters.add(look);
      look();
    });
    if (this.freezerState !== 'frozen') throw new BootwaveError(`not every process of ${this.unit} has come to a halt`);
  }

  thaw(): void {
    if (Number(this.read('cgroup.freeze')) === 1)
      explained(`cannot thaw ${this.unit}`, () => this.files.write(this.path, 'cgroup.freeze', '0'));
  }

  /** Removes it now, or else once its last process has gone. */
  release(): void {
    if (this.holdsManager) return;
    this.state.isReleased = true;
    this.tree.save(this);
    this.remove();
  }

  /** What a delegated unit has made below its cgroup goes with it. What is below a slice is other units'. */
  remove(): void {
    if (!this.isSlice && this.state.isPopulated) return;
    if (!this.files.remove(this.path)) {
      const below = this.isSlice ? [] : subtreeOf(this.files, this.path).reverse();
      if (below.length === 0 || !below.every((cgroup) => this.files.remove(cgroup))) return;
    }
    this.state.isReleased = undefined;
    this.unwatch();
    this.filters.close();
    this.tree.removed(this);
  }

  private tryToWrite(file: string, text: string): boolean {
    try {
      this.files.write(this.path, file, text);
      return true;
    } catch {
      return false;
    }
  }
}
