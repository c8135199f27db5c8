// The cgroup tree that a manager owns. It has systemd's shape: a cgroup for each slice, and in it one for each unit that has processes.

import { causeOf, explained } from '../../../base/errors.js';
import { RecordedMap } from '../../../base/records.js';
import { cgroupPathOf } from '../../../graph/slices.js';
import { type CgroupFiles, cgroupOfProcess, parentCgroup } from '../../../linux/cgroups/files.js';
import type { Lasting } from '../../../linux/lasting/lasting.js';
import type { Placed } from '../../../unit/cgroup-files.js';
import { CONTROLLERS, type Controller } from '../../../unit/directives/resources.js';
import { splitOnSpace } from '../../../unit/words.js';
import { controllersOf } from './limits.js';
import { type CgroupKeeping, type CgroupState, UnitCgroup } from './unit-cgroup.js';

export class CgroupTree implements CgroupKeeping {
  private readonly byUnit = new Map<string, UnitCgroup>();
  private readonly byPath = new Map<string, UnitCgroup>();
  /** The controllers that each slice's cgroup passes on, as far as they have been looked up. */
  private readonly enabled = new Map<string, Set<string>>();
  private readonly offered: readonly string[];
  /** The missing controllers that the log has told of. */
  private readonly told: Map<string, true>;

  constructor(
    readonly root: string,
    readonly files: CgroupFiles,
    readonly lasting: Lasting,
  ) {
    this.offered = splitOnSpace(files.read(root, 'cgroup.controllers'));
    this.told = new RecordedMap(lasting.records, 'missing controller');
    for (const [unit, state] of lasting.records.earlier<CgroupState>('cgroup')) this.add(unit, state);
  }

  of(unit: string): UnitCgroup | undefined {
    return this.byUnit.get(unit);
  }

  /** Where a process is, and the unit's cgroup that this is or lies in. */
  locate(pid: number): { readonly path: string; readonly cgroup: UnitCgroup | undefined } | undefined {
    const path = cgroupOfProcess(pid);
    let above = path ?? '';
    while (above !== '' && !this.byPath.has(above)) above = parentCgroup(above);
    const cgroup = this.byPath.get(above);
    return path === undefined ? path : { path, cgroup: cgroup?.isSlice || cgroup?.holdsManager ? undefined : cgroup };
  }

  /**
   * Makes a unit's cgroup and those of its slices, and brings their limits in line with the units. A cgroup that exists stays
   * where it is, so a change of Slice= counts from the unit's next start.
   */
  realize({ unit, slices, isStartup }: Placed): UnitCgroup {
    slices.forEach((slice, depth) => void this.realizeOne({ unit: slice, slices: slices.slice(0, depth), isStartup }));
    return this.realizeOne({ unit, slices, isStartup });
  }

  /** A missing controller concerns every unit alike. So the log tells of it once, and after that only each unit's status does. */
  isOldNews(reason: string): boolean {
    const controller = CONTROLLERS.find((each) => missing(each) === reason);
    if (!controller) return false;
    const isTold = this.told.has(controller);
    if (!isTold) this.told.set(controller, true);
    return isTold;
  }

  rename(before: string, unit: string): void {
    const cgroup = this.byUnit.get(before);
    if (!cgroup) return;
    this.byUnit.delete(before);
    this.lasting.records.put('cgroup', before);
    cgroup.unit = unit;
    this.byUnit.set(unit, cgroup);
    this.save(cgroup);
  }

  /** Tells each unit what has happened in its cgroup while there was no manager. */
  catchUp(): void {
    for (const cgroup of [...this.byUnit.values()]) {
      cgroup.watch();
      cgroup.look();
    }
  }

  /** For when no unit is left. */
  close(): void {
    for (const cgroup of [...this.byUnit.values()].reverse()) {
      cgroup.refresh();
      cgroup.release();
      cgroup.unwatch();
    }
  }

  save({ unit, state }: UnitCgroup): void {
    this.lasting.records.put('cgroup', unit, state);
  }

  removed({ unit, path }: UnitCgroup): void {
    this.byUnit.delete(unit);
    this.byPath.delete(path);
    this.enabled.delete(path);
    this.lasting.records.put('cgroup', unit);
    const parent = this.byPath.get(parentCgroup(path));
    if (parent?.state.isReleased) parent.remove();
  }

  private add(unit: string, state: CgroupState): UnitCgroup {
    const cgroup = new UnitCgroup(unit, state, unit === '-.slice' || unit === 'init.scope', this);
    this.byUnit.set(unit, cgroup);
    this.byPath.set(state.path, cgroup);
    return cgroup;
  }

  private realizeOne(placed: Placed): UnitCgroup {
    const { unit } = placed;
    let cgroup = this.byUnit.get(unit.name);
    if (!cgroup) {
      const path = this.root + cgroupPathOf(unit);
      if (path !== this.root) explained(`cannot make the cgroup ${path}`, () => this.files.make(path));
      cgroup = this.add(unit.name, { path });
    }
    if (cgroup.state.isReleased) {
      cgroup.state.isReleased = undefined;
      this.save(cgroup);
    }
    if (cgroup.applied && isSamePlace(cgroup.applied.placed, placed)) return cgroup;
    const lacks = new Map<Controller, string | undefined>();
    for (const controller of controllersOf(placed))
      lacks.set(controller, this.provide(controller, cgroup.path, placed));
    cgroup.apply(placed, (controller) => lacks.get(controller));
    return cgroup;
  }

  /** Turns a controller on in every cgroup above `path`. Gives the reason where that cannot be done. */
  private provide(controller: Controller, path: string, { slices }: Placed): string | undefined {
    if (path === this.root) return "the limits of the tree's root are set from outside";
    if (!this.offered.includes(controller)) return missing(controller);
    const forbidding = slices.find(({ resources }) => resources.DisableControllers.includes(controller));
    if (forbidding) return `${forbidding.name} has DisableControllers=${controller}`;
    const above = [parentCgroup(path)];
    while (above[0] !== this.root) above.unshift(parentCgroup(above[0] as string));
    for (const cgroup of above) {
      const enabled =
        this.enabled.get(cgroup) ?? new Set(splitOnSpace(this.files.read(cgroup, 'cgroup.subtree_control')));
      this.enabled.set(cgroup, enabled);
      try {
        if (!enabled.has(controller)) this.files.write(cgroup, 'cgroup.subtree_control', `+${controller}`);
      } catch (error) {
        return `the ${controller} controller cannot be turned on in ${cgroup || '/'}: ${causeOf(error)}`;
      }
      enabled.add(controller);
    }
    return undefined;
  }
}

const missing = (controller: Controller): string =>
  `the kernel has no ${controller} controller, or it is not delegated to this manager`;

/** A unit is replaced whenever its files are read again, so it is enough to compare the objects. */
const isSamePlace = (one: Placed, other: Placed): boolean =>
  one.unit === other.unit &&
  one.isStartup === other.isStartup &&
  one.slices.every((slice, depth) => slice === other.slices[depth]);
