// What the properties are read from, for the length of one request.

import type { Usage } from '../../base/process.js';
import type { Value } from '../../dbus/types.js';
import type { UnitHistory } from '../../engine/manager.js';
import type { JobStatus, UnitStatus } from '../../engine/types.js';
import type { Moment } from '../../engine/units/moments.js';
import { assignmentsOf, type Unit } from '../../unit/unit.js';
import type { Controlled } from '../controlled.js';
import { type FileFacts, fileFactsOf } from './unit-files.js';

/** A system that does not run, which is all that a unit's properties need. It has a manager that has started nothing. */
export interface AtRest extends Pick<Controlled, 'manager' | 'startedAt' | 'defaults'> {
  readonly units: Pick<Controlled['units'], 'transientFiles'>;
  readonly host: Pick<Controlled['host'], 'clock' | 'hardware' | 'cgroupRoot'>;
  factsOf(unit: Unit): FileFacts;
}

export interface ManagerView {
  readonly target: Controlled;
  /** Whether the caller may see secrets. */
  readonly isPrivileged: boolean;
}

export interface JobView extends ManagerView {
  readonly job: JobStatus;
}

/** How to read each of some properties. Undefined stands for the value that systemd gives where nothing is set. */
export type Readers<View> = Readonly<Record<string, (view: View) => Value | undefined>>;

/** Each part that takes work is found at its first use. */
export class UnitView<U extends Unit = Unit> {
  readonly history: UnitHistory['state'] | undefined;
  private knownStatus: UnitStatus | undefined;
  private knownUsage: { readonly value: Usage | undefined } | undefined;
  private knownFiles: FileFacts | undefined;
  private knownLines: ReadonlyMap<string, string> | undefined;

  constructor(
    readonly target: Controlled | AtRest,
    readonly unit: U,
    readonly isPrivileged: boolean,
  ) {
    this.history = target.manager.historyOf(unit.name)?.state;
  }

  get status(): UnitStatus {
    this.knownStatus ??= this.target.manager.statusOf(this.unit);
    return this.knownStatus;
  }

  /** Undefined where nothing has been counted. */
  get usage(): Usage | undefined {
    this.knownUsage ??= { value: this.target.manager.usageOf(this.unit.name) };
    return this.knownUsage.value;
  }

  get files(): FileFacts {
    this.knownFiles ??= 'factsOf' in this.target ? this.target.factsOf(this.unit) : fileFactsOf(this.target, this.unit);
    return this.knownFiles;
  }

  /** The last value written for each key, where the unit sets one that bootwave accepts and does not read. */
  get unreadLines(): ReadonlyMap<string, string> {
    if (!this.knownLines) {
      const hasAny = this.unit.diagnostics.some(({ code }) => code === 'no-effect' || code === 'unsupported-key');
      this.knownLines = new Map(hasAny ? assignmentsOf(this.unit).map(({ key, value }) => [key, value]) : []);
    }
    return this.knownLines;
  }
}

export const microseconds = (milliseconds: number | undefined): number => Math.round((milliseconds ?? 0) * 1000);

/** A time of the manager's clock as clients expect it: in microseconds of CLOCK_MONOTONIC, and 0 for never. */
export const onKernelClock = ({ host }: Controlled | AtRest, time: number | undefined): number =>
  time === undefined ? 0 : microseconds(host.clock.origin + time);

/** For each name, the two properties that give one moment on both clocks. */
export const timestamps = <View extends ManagerView | UnitView>(
  moments: Readonly<Record<string, (view: View) => Moment | undefined>>,
): Readers<View> =>
  Object.fromEntries(
    Object.entries(moments).flatMap(([name, momentOf]) => [
      [`${name}Timestamp`, (view: View) => microseconds(momentOf(view)?.wall)],
      [`${name}TimestampMonotonic`, (view: View) => onKernelClock(view.target, momentOf(view)?.monotonic)],
    ]),
  );
