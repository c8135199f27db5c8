// The properties of the manager itself, and of a job.
import type { JobStatus } from '../../engine/types.js';
import type { Moment } from '../../engine/units/history.js';
import { containerName } from '../../host/conditions.js';
import { version } from '../../load/package.js';
import { thisSystem } from '../../load/root.js';
import { architecture } from '../../load/specifiers.js';
import { defaultsOf } from '../../unit/directives/table.js';
import type { TimerSettings } from '../../unit/directives/triggers.js';
import type { UnitSettings } from '../../unit/directives/unit.js';
import { limitReaders } from './of-execution.js';
import { pathOfUnit } from './paths.js';
import { type ManagerView, microseconds, type Readers, timestamps } from './view.js';

/** What the manager has inherited may hold a container's secrets, so other users see only these of it. */
const PUBLIC_VARIABLES = /^(PATH|LANG|LANGUAGE|LC_\w+)$/;

const momentAt = ({ target }: ManagerView, monotonic: number): Moment => ({
  monotonic,
  wall: target.startedAt + monotonic,
});

/** Undefined while the boot goes on. */
export const bootDuration = ({ target: { manager } }: ManagerView): number | undefined =>
  manager.state === 'starting' ? undefined : (manager.bootEvents.at(-1)?.time ?? 0);

function environment({ target, isPrivileged }: ManagerView): string[] {
  const inherited = [...target.baseEnvironment].filter(([name]) => isPrivileged || PUBLIC_VARIABLES.test(name));
  return Array.from(new Map([...inherited, ...target.manager.environment]), (pair) => pair.join('='));
}

export const OF_MANAGER: Readers<ManagerView> = {
  ...limitReaders('Default', () => undefined),
  ...timestamps<ManagerView>({
    Userspace: (view) => momentAt(view, 0),
    Finish(view) {
      const duration = bootDuration(view);
      return duration === undefined ? undefined : momentAt(view, duration);
    },
  }),
  Version: ({ target }) => `${target.rules.version} (bootwave ${version})`,
  Virtualization: () => containerName(thisSystem()),
  Architecture: architecture,
  LogLevel: () => 'info',
  LogTarget: () => 'journal',
  NNames: ({ target }) => [...target.manager.graph.units()].reduce((sum, { aliases }) => sum + 1 + aliases.length, 0),
  NFailedUnits: ({ target }) => target.manager.statuses().filter(({ activeState }) => activeState === 'failed').length,
  NJobs: ({ target }) => target.manager.jobs().length,
  NInstalledJobs: ({ target }) => target.manager.jobCounts.installed,
  NFailedJobs: ({ target }) => target.manager.jobCounts.failed,
  Progress: ({ target: { manager } }) =>
    manager.state === 'starting' ? 1 - manager.jobs().length / (manager.jobCounts.installed || 1) : 1,
  Environment: environment,
  UnitPath: ({ target }) => target.layout.searchPath,
  DefaultStandardOutput: () => 'journal',
  DefaultStandardError: () => 'inherit',
  ServiceWatchdogs: () => true,
  SystemState: ({ target: { manager } }) => (manager.state === 'stopped' ? 'stopping' : manager.state),
  ExitCode: ({ target }) => target.manager.exitCode,
  DefaultTimerAccuracyUSec: () => microseconds((defaultsOf('timer') as TimerSettings).AccuracySec),
  DefaultTimeoutStartUSec: ({ target }) => microseconds(target.defaults.timeoutStart),
  DefaultTimeoutStopUSec: ({ target }) => microseconds(target.defaults.timeoutStop),
  DefaultTimeoutAbortUSec: ({ target }) => microseconds(target.defaults.timeoutStop),
  DefaultRestartUSec: ({ target }) => microseconds(target.defaults.restartDelay),
  DefaultStartLimitIntervalUSec: () => microseconds((defaultsOf('unit') as UnitSettings).StartLimitIntervalSec),
  DefaultStartLimitBurst: () => (defaultsOf('unit') as UnitSettings).StartLimitBurst,
  CtrlAltDelBurstAction: () => 'none',
};

/** systemd has no state for a job that waits only for a free slot. */
export const jobState = ({ state }: JobStatus): string => (state === 'running' ? state : 'waiting');

export const OF_JOB: Readers<JobStatus> = {
  Id: ({ id }) => id,
  Unit: ({ unit }) => [unit, pathOfUnit(unit)],
  JobType: ({ type }) => type,
  State: jobState,
};
