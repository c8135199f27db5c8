// The transient units of one manager, from the request that makes one until the manager forgets it.

import { rmSync, utimesSync } from 'node:fs';
import type { Cancel } from '../../base/cancel.js';
import { BootwaveError, KnownFailure, messageOf } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import type { Submission } from '../../engine/manager.js';
import { transientFolder, writeWhole } from '../../load/install/overrides.js';
import type { UnitStore } from '../../load/search/store.js';
import { isDown } from '../../plan/job-types.js';
import type { JobMode } from '../../plan/types.js';
import { isTemplate, isUnitName, typeOf } from '../../unit/names.js';
import { isPerpetual } from '../../unit/unit.js';
import type { Controlled } from '../controlled.js';
import { type Definition, fileOf, textOf } from './definition.js';

const TYPES = ['service', 'scope', 'timer', 'socket', 'path', 'mount', 'automount', 'slice'];

type Target = Pick<Controlled, 'manager' | 'say' | 'units' | 'host'>;

class TransientUnits {
  private readonly folder: string | undefined;
  /** To load these, the manager may first forget a missing unit of the same name that a client has just asked about. */
  private arriving: readonly string[] = [];

  constructor(private readonly target: Target) {
    const { manager, units } = target;
    this.folder = transientFolder(units.layout);
    manager.onForgotten((name) => this.arriving.includes(name) || this.remove(name));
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
    this.arriving = defined;
    try {
      for (const definition of definitions) {
        this.checkName(definition.name, files);
        defined.push(definition.name);
        this.define(definition, files);
      }
      for (const { name, streams, pids, owner, controller, markers } of definitions.toReversed()) {
        const copies = streams?.map((fd) => (fd === undefined ? null : this.target.host.descriptors.copyOf(fd)));
        manager.admit(name, { streams: copies, pids, owner, controller, markers });
        holds.push(manager.hold(name));
      }
      const submission = manager.submit({ unit: definitions[0].name, type: 'start', mode }, callerPid);
      if (submission.plan.ok) for (const name of defined) this.write(name);
      return submission;
    } catch (error) {
      for (const name of defined) this.remove(name);
      throw error;
    } finally {
      this.arriving = [];
      for (const release of holds) release();
    }
  }

  private checkName(name: string, files: UnitStore): void {
    if (!isUnitName(name) || isTemplate(name)) throw new BootwaveError(`Unit name ${quote(name)} is not valid.`, 2);
    if (!TYPES.includes(typeOf(name)))
      throw new BootwaveError(`Unit type ${typeOf(name)} does not support transient units.`, 2);
    if (this.isInUse(name) || this.target.units.transientFiles.has(name) || files.names.resolve(name).fragment)
      throw new KnownFailure('exists', `Unit ${name} was already loaded or has a fragment file.`);
  }

  private define(definition: Definition, files: UnitStore): void {
    const { name, pids = [] } = definition;
    const path = this.pathOf(name);
    this.target.units.transientFiles.set(name, fileOf(definition, path));
    // In a file a bad line is passed over with a warning. Here the caller is waiting, and can be told.
    const fault = files
      .load(name)
      .diagnostics.find(({ code, file }) => code === 'invalid-unit' || (code === 'bad-value' && file === path));
    if (fault?.code === 'invalid-unit') throw new KnownFailure('bad-setting', fault.message, 2);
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

  /** A slice needs no file, so it can be up already. It then takes the settings as it runs. */
  private isInUse(name: string): boolean {
    const { manager } = this.target;
    const known = manager.graph.get(name);
    if (!known) return false;
    if (known.fragmentPath !== undefined || isPerpetual(name) || manager.jobOf(name)) return true;
    const isOver = known.loadState === 'not-found' && isDown(manager.historyOf(name)?.activeState ?? 'inactive');
    return known.type !== 'slice' && !isOver;
  }

  private remove(name: string): void {
    if (!this.target.units.transientFiles.delete(name)) return;
    // The folder has the drop-ins of `set-property`, which the next unit of this name must not get.
    for (const path of this.folder ? [this.pathOf(name), `${this.pathOf(name)}.d`] : [])
      rmSync(path, { force: true, recursive: true });
  }
}

const ofManagers = new WeakMap<Target, TransientUnits>();

/** Made at the first use, so that a manager which has none pays nothing. */
export function transientUnitsOf(target: Target): TransientUnits {
  const units = ofManagers.get(target) ?? new TransientUnits(target);
  ofManagers.set(target, units);
  return units;
}
