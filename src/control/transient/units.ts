// The transient units of one manager, from the request that makes one until the manager forgets it.
import { rmSync, utimesSync } from 'node:fs';
import type { Cancel } from '../../base/cancel.js';
import { BootwaveError, messageOf } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import type { Submission } from '../../engine/manager.js';
import { ForeignProcesses } from '../../host/linux/processes/foreign.js';
import { close, F_DUPFD_CLOEXEC, syscall } from '../../linux/syscall.js';
import { writeWhole } from '../../load/install/overrides.js';
import type { UnitStore } from '../../load/search/store.js';
import { isDown } from '../../plan/job-types.js';
import type { JobMode } from '../../plan/types.js';
import { isTemplate, isUnitName, typeOf } from '../../unit/names.js';
import type { Controlled } from '../routes/route.js';
import { type Definition, fileOf, textOf } from './definition.js';

export class UnitExists extends BootwaveError {}

const TYPES = ['service', 'scope', 'timer', 'socket', 'path', 'mount', 'automount', 'slice'];

/** What the manager holds open for a unit. */
interface Holdings {
  readonly streams: (number | undefined)[];
  readonly group: ForeignProcesses | undefined;
}

class TransientUnits {
  private readonly holdings = new Map<string, Holdings>();
  /** Undefined for a folder of units, which has no place for these files. */
  private readonly folder: string | undefined;

  constructor(private readonly target: Controlled) {
    const { manager, layout } = target;
    this.folder = layout.kind === 'folders' ? undefined : layout.searchPath.find((path) => path.endsWith('/transient'));
    manager.onForgotten((name) => this.remove(name));
    manager.subscribe((event) => {
      // One step can pass through `inactive` on its way to a restart, so the unit is looked at when the step is over.
      if ((event.kind === 'unit-changed' || event.kind === 'job-finished') && this.holdings.has(event.unit))
        queueMicrotask(() => this.isOver(event.unit) && this.letGo(event.unit));
    });
    void manager.stopped.then(() => {
      for (const name of [...this.holdings.keys()]) this.remove(name);
    });
  }

  /** Defines all the units, and starts the first. If it throws, none has been made. */
  start(definitions: readonly [Definition, ...Definition[]], mode: JobMode, callerPid: number | undefined): Submission {
    const { manager } = this.target;
    const files = this.target.readFiles();
    const defined: string[] = [];
    try {
      for (const definition of definitions) {
        this.checkName(definition.name, files);
        defined.push(definition.name);
        this.define(definition, files);
      }
    } catch (error) {
      for (const name of defined) this.remove(name);
      throw error;
    }
    const holds: Cancel[] = [];
    try {
      for (const { name, askToStop } of definitions.toReversed()) {
        manager.admit(name, { ...this.holdings.get(name), askToStop });
        holds.push(manager.hold(name));
      }
      const submission = manager.submit({ unit: definitions[0].name, type: 'start', mode }, callerPid);
      if (submission.plan.ok) for (const name of defined) this.write(name);
      return submission;
    } finally {
      for (const release of holds) release();
    }
  }

  attach(name: string, pids: readonly number[]): void {
    const group = this.holdings.get(name)?.group;
    if (!group || this.isOver(name)) throw new BootwaveError(`${name} is not a scope that is running`, 2);
    for (const pid of pids) group.attach(pid);
  }

  private checkName(name: string, files: UnitStore): void {
    if (!isUnitName(name) || isTemplate(name)) throw new BootwaveError(`Unit name ${quote(name)} is not valid.`, 2);
    if (!TYPES.includes(typeOf(name)))
      throw new BootwaveError(`Unit type ${typeOf(name)} does not support transient units.`, 2);
    const { manager } = this.target;
    const known = manager.graph.get(name);
    const isInUse = known && (known.loadState !== 'not-found' || !this.isOver(name));
    if (isInUse || this.holdings.has(name) || files.names.resolve(name).fragment)
      throw new UnitExists(`Unit ${name} was already loaded or has a fragment file.`);
  }

  private define(definition: Definition, files: UnitStore): void {
    const { name, streams = [], pids = [] } = definition;
    const group = typeOf(name) === 'scope' ? new ForeignProcesses(this.target.host.poller) : undefined;
    const holdings: Holdings = { streams: [], group };
    this.holdings.set(name, holdings);
    const path = this.pathOf(name);
    this.target.transientFiles.set(name, fileOf(definition, path));
    // In a file a bad line is passed over with a warning. Here the caller is waiting, and can be told.
    const fault = files
      .load(name)
      .diagnostics.find(({ code, file }) => code === 'invalid-unit' || (code === 'bad-value' && file === path));
    if (fault) throw new BootwaveError(fault.message.replace('is ignored', 'cannot be used'), 2);
    if (group && pids.length === 0) throw new BootwaveError(`Scope ${name} has no PIDs.`, 2);
    for (const pid of pids) group?.attach(pid);
    for (const fd of streams)
      holdings.streams.push(
        fd === undefined ? fd : syscall('cannot keep a descriptor', 'fcntl', fd, F_DUPFD_CLOEXEC, 3),
      );
  }

  private pathOf(name: string): string {
    return `${this.folder ?? '/run/systemd/transient'}/${name}`;
  }

  private write(name: string): void {
    const file = this.target.transientFiles.get(name);
    if (!this.folder || !file) return;
    try {
      writeWhole(file.path, textOf(file));
      // The unit has been loaded already, and a file that is newer than that would count as changed.
      const before = new Date(Date.now() - 1000);
      utimesSync(file.path, before, before);
    } catch (error) {
      this.target.say('warning', `${name} runs, but \`systemctl cat\` will not find it: ${messageOf(error)}`);
    }
  }

  private isOver(name: string): boolean {
    const { manager } = this.target;
    return isDown(manager.historyOf(name)?.activeState ?? 'inactive') && !manager.jobOf(name);
  }

  /** Whoever reads from a pipe that the unit was given waits until our copy is closed too. */
  private letGo(name: string): void {
    const { streams = [], group } = this.holdings.get(name) ?? {};
    for (const fd of streams.splice(0)) if (fd !== undefined) close(fd);
    group?.close();
  }

  private remove(name: string): void {
    this.letGo(name);
    if (!this.holdings.delete(name)) return;
    this.target.transientFiles.delete(name);
    if (this.folder) rmSync(this.pathOf(name), { force: true });
  }
}

const ofManagers = new WeakMap<Controlled, TransientUnits>();

/** Made at the first use, so that a manager which has none pays nothing. */
export function transientUnitsOf(target: Controlled): TransientUnits {
  const units = ofManagers.get(target) ?? new TransientUnits(target);
  ofManagers.set(target, units);
  return units;
}
