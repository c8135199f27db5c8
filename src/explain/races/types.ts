// What the search for races is given, and what it gives. All of it is plain data, as each boot runs in another process.

import type { HoldTable } from '../../engine/jobs/holds.js';
import type { Position } from '../../unit/dependency.js';

export type Phase = 'start' | 'stop';

/** A unit that the boot starts. */
export interface Subject {
  readonly name: string;
  /** The jobs that its own waits for. */
  readonly after: readonly string[];
  /** Whether it runs a program. Only such a unit is held, or can be what another needs. */
  readonly runs: boolean;
  /** It counts as started whatever its program has done, and no socket makes up for that. */
  readonly startsEarly: boolean;
  /** It has Type=idle, so only a hold makes its program run at a known time. */
  readonly isIdle: boolean;
  /** Whether it is there for the shutdown to stop. */
  readonly staysUp: boolean;
  readonly hasStopCommands: boolean;
  /** Where the command of each phase is written. */
  readonly at: Partial<Record<Phase, Position>>;
}

export interface Fault {
  readonly cause: string;
  readonly lastLines: readonly string[];
}

/**
 * One unit's start or stop. `began` and `ended` only say what came before what. A start has ended once the unit has settled.
 * A shutdown is told backwards: what a stop needs has to stop after it, so told backwards it has to come first, as for a start.
 */
export interface Step {
  readonly began: number;
  readonly ended: number;
  /** How long its job ran, in milliseconds. */
  readonly took: number;
  readonly fault?: Fault;
  /** It outlasted its patience, so units that were held may have been let go for it. */
  readonly waited?: boolean;
  /** Its processes ran on after its start. */
  readonly lingers?: boolean;
}

/** One boot and its shutdown. A unit that never got to run has no step. */
export interface Trial extends Readonly<Record<Phase, Readonly<Record<string, Step>>>> {
  readonly goal: string;
  readonly subjects: readonly Subject[];
}

/** Boots once, with no holds where it is given none. Gives undefined once no time is left. */
export type Boot = (holds: HoldTable | undefined) => Promise<Trial | undefined>;

export const RACE_KINDS = ['start-order', 'readiness', 'stop-order'] as const;

/** The ordering that a race lacks. */
export interface Mend {
  readonly kind: (typeof RACE_KINDS)[number];
  readonly unit: string;
  readonly needs: string;
}

export interface Race extends Mend, Fault, Partial<Position> {
  /** `needs` counts as started before it is ready, so After= alone does not mend this. */
  readonly startsEarly: boolean;
  /** In how many boots it failed without the ordering, and passed with it, when it was confirmed. None went otherwise. */
  readonly confirmed: { readonly failed: number; readonly passed: number };
}

export interface Unstable extends Fault, Partial<Position> {
  readonly unit: string;
  readonly phase: Phase;
  /** `undecided`: the search ended before it had found the cause. */
  readonly fails: 'always' | 'sometimes' | 'undecided';
  readonly failed: number;
  readonly runs: number;
  /** For a start that always fails: the daemons that it is ordered after, and that may need longer than `settle` to be ready. */
  readonly mayBeSlow: readonly string[];
}

export interface Findings {
  readonly unit: string;
  readonly boots: number;
  /** How many units run a program. */
  readonly units: number;
  readonly races: readonly Race[];
  readonly unstable: readonly Unstable[];
  /** The units that no boot got to, as something that they require always failed. */
  readonly neverRan: readonly string[];
  /** What ended the search before it was done, if anything did. */
  readonly stoppedBy: 'time' | 'boots' | 'signal' | null;
  /** For each unit, the others that it has not been tried without. */
  readonly untried: readonly { readonly unit: string; readonly phase: Phase; readonly without: readonly string[] }[];
}

export interface Progress {
  readonly boots: number;
  /** How many more the search expects to make. */
  readonly left: number;
  readonly races: number;
  /** The unit whose failure is being looked into. */
  readonly victim: string | undefined;
}
