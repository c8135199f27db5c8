// The transient units of one manager, from the request that makes one until the manager forgets it.
import { rmSync, utimesSync } from 'node:fs';
import type { Cancel } from '../../base/cancel.js';
import { BootwaveError, messageOf } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import type { Submission } from '../../engine/manager.js';
import { writeWhole } from '../../load/install/overrides.js';
import type { UnitStore } from '../../load/search/store.js';
import { isDown } from '../../plan/job-types.js';
import type { JobMode } from '../../plan/types.js';
import { isTemplate, isUnitName, typeOf } from '../../unit/names.js';
import type { Controlled } from '../controlled.js';
import { type Definition, fileOf, textOf } from './definition.js';

export class UnitExists extends BootwaveError {}

const TYPES = ['service', 'scope', 'timer', 'socket', 'path', 'mount', 'automount', 'slice'];

type Target = Pick<Controlled, 'manager' | 'say' | 'units' | 'host'>;

class TransientUnits {
  /** Undefined for a folder of units, which has no place for these files. */
  private readonly folder: string | undefined;

  constructor(private readonly target: Target) {
    const { manager, units } = target;
    this.folder = units.layout.searchPath.find((path) => path.endsWith('/systemd/transient'));
    manager.onForgotten((name) => this.remove(name));
    void manager.stopped.then(() => {
      for (const name of [...units.transientFiles.keys()]) this.remove(name);
    });
  }

  /** Defines all the units, and starts the first. If it throws, none has been made. */
  start(definitions: readonly [Definition, ...Definition[]], mode: JobMode, callerPid: number | undefined): Submission {
    const { manager } = this.target;
    const files = this.target.units.readFiles();
    const defined: string[] = [];
    const holds: Cancel[] = [];
    try {
      for (const definition of definitions) {
        this.checkName(definition.name, files);
        defined.push(definition.name);
        this.define(definition, files);
      }
      for (const { name, streams, pids, controller } of definitions.toReversed()) {
        const copies = streams?.map((fd) => (fd === undefined ? null : this.target.host.descriptors.copyOf(fd)));
        manager.admit(name, { streams: copies, pids, controller });
        holds.push(manager.hold(name));
      }
      const submission = manager.submit({ unit: definitions[0].name, type: 'start', mode }, callerPid);
      if (submission.plan.ok) for (const name of defined) this.write(name);
      return submission;
    } catch (error) {
      for (const name of defined) this.remove(name);
      throw error;
    } finally {
      for (const release of holds) release();
    }
  }

  private checkName(name: string, files: UnitStore): void {
    if (!isUnitName(name) || isTemplate(name)) throw new BootwaveError(`Unit name ${quote(name)} is not valid.`, 2);
    if (!TYPES.includes(typeOf(name)))
      throw new BootwaveError(`Unit type ${typeOf(name)} does not support transient units.`, 2);
    const { manager } = this.target;
    const known = manager.graph.get(name);
    const isInUse = known && (known.loadState !== 'not-found' || !this.isOver(name));
    if (isInUse || this.target.units.transientFiles.has(name) || files.names.resolve(name).fragment)
      throw new UnitExists(`Unit ${name} was already loaded or has a fragment file.`);
  }

  private define(definition: Definition, files: UnitStore): void {
    const { name, pids = [] } = definition;
    const path = this.pathOf(name);
    this.target.units.transientFiles.set(name, fileOf(definition, path));
    // In a file a bad line is passed over with a warning. Here the caller is waiting, and can be told.
    const fault = files
      .load(name)
      .diagnostics.find(({ code, file }) => code === 'invalid-unit' || (code === 'bad-value' && file === path));
    if (fault) throw new BootwaveError(fault.message.replace('is ignored', 'cannot be used'), 2);
    if (typeOf(name) === 'scope' && pids.length === 0) throw new BootwaveError(`Scope ${name} has no PIDs.`, 2);
  }

  private pathOf(name: string): string {
    return `${this.folder ?? '/run/systemd/transient'}/${name}`;
  }

  private write(name: string): void {
    const file = this.target.units.transientFiles.get(name);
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

  private remove(name: string): void {
    if (!this.target.units.transientFiles.delete(name)) return;
    if (this.folder) rmSync(this.pathOf(name), { force: true });
  }
}

const ofManagers = new WeakMap<Target, TransientUnits>();

/** Made at the first use, so that a manager which has none pays nothing. */
export function transientUnitsOf(target: Target): TransientUnits {
  const units = ofManagers.get(target) ?? new TransientUnits(target);
  ofManagers.set(target, units);
  return units;
}
