// Puts one unit's processes under its limits. Where the manager has no cgroup tree, it says which limits are not applied.

import { causeOf, errorCode, explained } from '../../../base/errors.js';
import type { Usage } from '../../../base/process.js';
import type { GroupListener, Launch, Owner } from '../../../engine/host.js';
import { CGROUP_MOUNT } from '../../../linux/cgroups/files.js';
import { SetUpFailure } from '../../../linux/set-up-failure.js';
import { AT_FDCWD, O_CLOEXEC } from '../../../linux/syscall.js';
import { limitsOf, watchesTraffic } from '../../../unit/cgroup-files.js';
import { defaultsOf } from '../../../unit/directives/table.js';
import { EXIT_CODE } from '../../../unit/exit-status.js';
import { positionOf, type ResourceUnit } from '../../../unit/unit.js';
import type { Identity } from '../exec/identity.js';
import type { Run } from '../exec/run.js';
import type { Script } from '../processes/keeper-protocol.js';
import type { Fault } from './limits.js';
import type { CgroupTree } from './tree.js';
import type { CgroupUser, UnitCgroup } from './unit-cgroup.js';

const O_WRONLY = 1;
/** In milliseconds: memory counts as short when processes have waited that long for it within the window. */
const [USUAL_STALL, PRESSURE_WINDOW] = [200, 2000];
/** Once a delegated unit has turned controllers on, no process can enter its own cgroup. So these commands get one below it. */
const LATER_COMMANDS: readonly string[] = ['ExecStartPost', 'ExecReload', 'ExecStop', 'ExecStopPost'];

type Variable = [name: string, value: string];

export class Confinement {
  /** What its last cgroup had counted when it was removed. */
  spent: Usage | undefined;

  /** @param tree The manager's tree, or the reason why it has none. */
  constructor(
    private readonly tree: CgroupTree | string,
    private readonly group: CgroupUser & { readonly unit: string },
    private readonly listener: Pick<GroupListener, 'unit' | 'placed'>,
    private readonly run: Pick<Run, 'unapplied' | 'reportUnapplied'>,
  ) {
    if (this.cgroup && !this.cgroup.state.isReleased) this.cgroup.user = group;
  }

  /** Undefined while the unit has none. */
  get cgroup(): UnitCgroup | undefined {
    return typeof this.tree === 'string' ? undefined : this.tree.of(this.group.unit);
  }

  /** Makes the cgroup if need be. Throws where `--strict` refuses a limit that cannot be applied. */
  open(): UnitCgroup | undefined {
    for (const { settings, reason } of this.realize()) this.run.unapplied(settings, reason, this.isOldNews(reason));
    return this.cgroup;
  }

  /** Brings the limits of a unit that is running in line with its settings. */
  update(): readonly Fault[] {
    if (typeof this.tree !== 'string' && !this.cgroup && this.group.unit !== 'init.scope') return [];
    const faults = this.realize();
    for (const { settings, reason } of faults) this.run.reportUnapplied(settings, reason, this.isOldNews(reason));
    return faults;
  }

  /** The cgroup in which a socket unit's sockets have to be opened. Undefined where it would make no difference. */
  forSockets(): UnitCgroup | undefined {
    return watchesTraffic(this.listener.placed()) ? this.open() : undefined;
  }

  /**
   * Adds the steps by which a new process enters the cgroup. They come first, while it still has the manager's rights.
   * Gives the variables that tell the process of its cgroup.
   */
  join({ role, unit, variables }: Launch, identity: Identity, script: Script): Variable[] {
    const cgroup = this.open();
    if (!cgroup) return [];
    const { Delegate, DelegateSubgroup } = unit.resources;
    const name = unit.type === 'service' && LATER_COMMANDS.includes(role) ? '.control' : DelegateSubgroup;
    const subgroup = Delegate && name ? `/${name}` : '';
    try {
      if (Delegate) cgroup.delegate(subgroup, identity);
    } catch (error) {
      throw new SetUpFailure(`cannot delegate the cgroup ${cgroup.path}: ${causeOf(error)}`, EXIT_CODE.CGROUP);
    }
    cgroup.markRun(variables.INVOCATION_ID ?? '');
    const stakes = { exitCode: EXIT_CODE.CGROUP, what: `cannot enter the cgroup ${cgroup.path}${subgroup}` };
    const path = `${CGROUP_MOUNT}${cgroup.path}${subgroup}/cgroup.procs`;
    const file = { resultOf: script.add(stakes, 'openat', [AT_FDCWD, path, O_WRONLY | O_CLOEXEC]) };
    script.add(stakes, 'write', [file, '0', 1]);
    script.add(undefined, 'close', [file]);
    return unit.rules.tellsOfMemoryPressure ? pressureVariables(unit, cgroup, identity) : [];
  }

  /** Moves a process in that someone else has started. False where there is no tree, or the process is beyond its reach. */
  admit(pid: number, subgroup: string, owner: Owner): boolean {
    const cgroup = this.open();
    if (!cgroup) return false;
    const unit = this.listener.unit() as ResourceUnit;
    return explained(`cannot move process ${pid} to the cgroup ${cgroup.path}${subgroup}`, () => {
      try {
        if (unit.type === 'scope' && unit.resources.Delegate) cgroup.delegate('', owner);
        cgroup.admit(pid, subgroup);
        return true;
      } catch (error) {
        if (errorCode(error) !== 'EACCES') throw error;
        const limits = ownLimitsOf(unit);
        if (limits.length > 0) this.run.unapplied(limits, `process ${pid} is outside the manager's cgroup tree`);
        return false;
      }
    });
  }

  /** The cgroup goes, now or with its last process. */
  release(): void {
    const { cgroup } = this;
    if (!cgroup || cgroup.state.isReleased) return;
    if (!cgroup.isSlice) this.spent = cgroup.totals();
    cgroup.user = undefined;
    cgroup.release();
  }

  private isOldNews(reason: string): boolean {
    return typeof this.tree !== 'string' && this.tree.isOldNews(reason);
  }

  private realize(): readonly Fault[] {
    const { tree, listener } = this;
    const unit = listener.unit() as ResourceUnit;
    if (typeof tree === 'string') {
      const settings = ownLimitsOf(unit);
      return settings.length > 0 ? [{ settings, reason: tree }] : [];
    }
    const cgroup = tree.realize(listener.placed());
    cgroup.user = this.group;
    return (cgroup.applied?.faults ?? []).filter(({ settings: [key = ''] }) => !isByDefault(unit, key));
  }
}

/** A daemon writes the one variable to the file that the other names, and the kernel then wakes it when memory is short. */
function pressureVariables({ resources, exec }: Launch['unit'], cgroup: UnitCgroup, owner: Owner): Variable[] {
  const { MemoryPressureWatch: watch = 'auto', MemoryPressureThresholdSec = USUAL_STALL } = resources;
  if (watch === 'off') return [['MEMORY_PRESSURE_WATCH', '/dev/null']];
  const isWanted = watch === 'on' || (watch === 'auto' && resources.MemoryAccounting !== false);
  // ProtectControlGroups= makes the file read-only.
  if (!isWanted || exec.ProtectControlGroups !== 'no' || !cgroup.lend('memory.pressure', owner)) return [];
  const stall = Math.max(1, Math.round(1000 * Math.min(MemoryPressureThresholdSec, PRESSURE_WINDOW)));
  return [
    ['MEMORY_PRESSURE_WATCH', `${CGROUP_MOUNT}${cgroup.path}/memory.pressure`],
    ['MEMORY_PRESSURE_WRITE', btoa(`some ${stall} ${1000 * PRESSURE_WINDOW}\0`)],
  ];
}

/** A default of the manager's that cannot be applied is not the unit's concern. */
const isByDefault = (unit: ResourceUnit, key: string): boolean =>
  (key === 'TasksMax' || key === 'IPAccounting') && !positionOf(unit, key);

const ownLimitsOf = (unit: ResourceUnit): string[] =>
  unit.resources === defaultsOf('resources') ? [] : limitsOf(unit).filter((key) => !isByDefault(unit, key));
