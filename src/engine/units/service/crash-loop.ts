// Tells a service that keeps ending soon after its start from one that was restarted a few times over a long day.
import { SECOND } from '../../../unit/time-span.js';
import type { ServiceState } from './state.js';

const SHORT_RUN = 30 * SECOND;
const SHORT_RUNS_IN_A_LOOP = 3;
const LEAST_RECOVERY = 10 * SECOND;

/** @param restarts Whether Restart= brings it back. */
export function countRun(state: ServiceState, now: number, restarts: boolean): void {
  const last = now - (state.run?.beganAt ?? now);
  state.shortRuns = restarts && last < SHORT_RUN ? { count: (state.shortRuns?.count ?? 0) + 1, last } : undefined;
  if (state.run) state.run.beganAt = undefined;
}

/** The loop is over once the current run has clearly outlasted the one before it. */
export function isInCrashLoop({ shortRuns, run }: ServiceState, now: number): boolean {
  if (!shortRuns || shortRuns.count < SHORT_RUNS_IN_A_LOOP) return false;
  return now - (run?.beganAt ?? now) <= Math.max(LEAST_RECOVERY, 2 * shortRuns.last);
}
