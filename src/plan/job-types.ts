import type { VersionRules } from '../unit/version-rules.js';
import type { ActiveState, JobType, RequestType } from './types.js';

export const isUp = (state: ActiveState): boolean => state === 'active' || state === 'reloading';
export const isDown = (state: ActiveState): boolean => state === 'inactive' || state === 'failed';

/** The job that a request comes to for a unit in some state; undefined where there is nothing to do. */
export function collapse(type: RequestType, state: ActiveState): JobType | undefined {
  switch (type) {
    case 'try-restart':
      return isUp(state) || state === 'activating' ? 'restart' : undefined;
    case 'try-reload':
      return isUp(state) ? 'reload' : undefined;
    case 'reload-or-start':
      return isUp(state) ? 'reload' : 'start';
    default:
      return type;
  }
}

export const conflict = (a: JobType, b: JobType): boolean => (a === 'stop') !== (b === 'stop');

/** The one job that does the work of two that do not conflict. */
export function merge(a: JobType, b: JobType, state: ActiveState): JobType {
  if (a === b || b === 'verify-active') return a;
  if (a === 'verify-active') return b;
  if (a === 'restart' || b === 'restart') return 'restart';
  return isUp(state) ? 'reload' : 'start';
}

/** Whether a job of the first type that is under way makes one of the second needless. */
export const covers = (running: JobType, other: JobType): boolean =>
  other !== 'reload' &&
  (running === other ||
    (running !== 'stop' && other === 'verify-active') ||
    (running === 'restart' && other === 'start'));

export function isRedundant(type: JobType, state: ActiveState, rules: VersionRules): boolean {
  switch (type) {
    case 'start':
    case 'verify-active':
      return isUp(state);
    case 'stop':
      return isDown(state);
    case 'reload':
      return rules.dropsRedundantReload && state === 'reloading';
    case 'restart':
      return false;
  }
}

/** When a start fails, so do the starts of the units at the other end of these edges. */
export const FAILURE_SPREADS_TO = ['RequiredBy', 'RequisiteOf', 'BoundBy'] as const;
