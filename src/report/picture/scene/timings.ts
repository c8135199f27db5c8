// What a recorded boot adds to the scene of a plan.

import { groupBy } from '../../../base/lists.js';
import { analyze, criticalChainOf } from '../../../explain/analyze.js';
import { strayingOf, type TimedJob, type Trace } from '../../../explain/trace.js';
import type { Plan } from '../../../plan/types.js';
import { count, some } from '../../terminal.js';

export interface Timings {
  readonly trace: Trace;
  /** Each unit's first job. */
  readonly jobs: ReadonlyMap<string, TimedJob>;
  /** The chain of waits that took longest, in order of time. */
  readonly criticalChain: readonly TimedJob[];
  /** When the first job was queued and the last one finished, in milliseconds from the manager's start. */
  readonly began: number;
  readonly finished: number;
  /** Says how the trace is of another boot than the plan's, if it is. */
  readonly warning: string | undefined;
}

export function timingsOf(trace: Trace, plan: Plan): Timings {
  const { began, finished } = analyze(trace);
  const jobs = new Map(
    Array.from(
      groupBy(trace.jobs, ({ unit }) => unit),
      ([unit, [first]]) => [unit, first as TimedJob],
    ),
  );
  const { untimed, unplanned } = strayingOf(trace, plan);
  const differences = [
    trace.unit !== plan.unit && `its goal is ${trace.unit}, not ${plan.unit}`,
    untimed.length > 0 && `it lacks ${count(untimed.length, 'job')} of the plan (${some(untimed, 3)})`,
    unplanned.length > 0 && `it has ${count(unplanned.length, 'job')} that the plan lacks (${some(unplanned, 3)})`,
  ].filter(Boolean);
  const warning = differences.length > 0 ? `the trace is of another boot: ${differences.join('; ')}` : undefined;
  return { trace, jobs, criticalChain: criticalChainOf(trace), began, finished, warning };
}

const FAILURES: Readonly<Record<Exclude<TimedJob['result'], 'done' | 'skipped'>, string>> = {
  failed: 'failed',
  timeout: 'timed out',
  dependency: 'was not run',
  assert: 'failed an assertion',
  canceled: 'was canceled',
  unsupported: 'is not supported',
  invalid: 'was not valid',
  unfinished: 'had not finished',
};

/** What became of a job that did not end well, to follow "It". */
export function failureOf({ result }: TimedJob): string | undefined {
  if (result === 'done' || result === 'skipped') return undefined;
  return Object.hasOwn(FAILURES, result) ? FAILURES[result] : FAILURES.failed;
}
