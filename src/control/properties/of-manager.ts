// The properties of the manager itself, and of a job.

import type { Moment } from '../../engine/units/moments.js';
import { virtualization } from '../../host/conditions.js';
import { thisSystem } from '../../load/disk.js';
import { version } from '../../load/package.js';
import { architecture } from '../../load/search/specifiers.js';
import { oomPolicyOf, type ServiceUnit, type TimerUnit } from '../../unit/unit.js';
import { jobState } from '../api.js';
import { limitReaders } from './of-execution.js';
import { activationDetails } from './of-unit.js';
import { pathOfUnit } from './paths.js';
import { shareOf } from './settings.js';
import type { JobView } from './view.js';
import { type ManagerView, microseconds, type Readers, timestamps } from './view.js';

/** What the manager has inherited may hold a container's secrets, so other users see only these of it. */
const PUBLIC_VARIABLES = /^(PATH|LANG|LANGUAGE|LC_\w+)$/;

export const [LOG_LEVEL, LOG_TARGET] = ['info', 'journal'];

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

/** A machine has two more states: before basic.target, and in a shell for its repair. */
function systemState({ target: { manager, host } }: ManagerView): string {
  const { state } = manager;
  if (state === 'stopping' || state === 'stopped') return 'stopping';
  const isUp = (name: string): boolean => manager.historyOf(name)?.activeState === 'active';
  if (host.hardware && state === 'starting' && !isUp('basic.target')) return 'initializing';
  return host.hardware && ['rescue.target', 'emergency.target'].some(isUp) ? 'maintenance' : state;
}

const blankService = ({ target }: ManagerView) => target.units.blank('service') as ServiceUnit;

export const OF_MANAGER: Readers<ManagerView> = {
  ...limitReaders<ManagerView>('Default', (view, key) => blankService(view).exec[key]),
  ...timestamps<ManagerView>({
    Userspace: (view) => momentAt(view, 0),
    Finish(view) {
      const duration = bootDuration(view);
      return duration === undefined ? undefined : momentAt(view, duration);
    },
  }),
  Version: ({ target }) => `${target.rules.version} (bootwave ${version})`,
  Virtualization: () => virtualization(thisSystem())?.[1],
  Architecture: architecture,
  LogLevel: () => LOG_LEVEL,
  LogTarget: () => LOG_TARGET,
  NNames: ({ target }) => [...target.manager.graph.units()].reduce((sum, { aliases }) => sum + 1 + aliases.length, 0),
  NFailedUnits: ({ target }) => target.manager.statuses().filter(({ activeState }) => activeState === 'failed').length,
  NJobs: ({ target }) => target.manager.jobs().length,
  NInstalledJobs: ({ target }) => target.manager.jobCounts.installed,
  NFailedJobs: ({ target }) => target.manager.jobCounts.failed,
  Progress: ({ target: { manager } }) =>
    manager.state === 'starting' ? 1 - manager.jobs().length / (manager.jobCounts.installed || 1) : 1,
  Environment: environment,
  UnitPath: ({ target }) => target.units.layout.searchPath,
  DefaultStandardOutput: (view) => blankService(view).exec.StandardOutput?.kind ?? 'journal',
  DefaultStandardError: (view) => blankService(view).exec.StandardError?.kind ?? 'inherit',
  ServiceWatchdogs: () => true,
  SystemState: systemState,
  ExitCode: ({ target }) => target.manager.exitCode,
  DefaultTimerAccuracyUSec: ({ target }) => microseconds((target.units.blank('timer') as TimerUnit).timer.AccuracySec),
  DefaultTimeoutStartUSec: ({ target }) => microseconds(target.defaults.timeoutStart),
  DefaultTimeoutStopUSec: ({ target }) => microseconds(target.defaults.timeoutStop),
  DefaultTimeoutAbortUSec: ({ target }) => microseconds(target.defaults.timeoutStop),
  DefaultRestartUSec: ({ target }) => microseconds(target.defaults.restartDelay),
  DefaultStartLimitIntervalUSec: (view) => microseconds(blankService(view).unit.StartLimitIntervalSec),
  DefaultStartLimitBurst: (view) => blankService(view).unit.StartLimitBurst,
  DefaultTasksMax(view) {
    const most = blankService(view).resources.TasksMax;
    return typeof most === 'string' ? shareOf('TasksMax', most) : most;
  },
  ...Object.fromEntries(
    (['CPU', 'Memory', 'Tasks', 'IO', 'IP'] as const).map((what) => [
      `Default${what}Accounting`,
      (view: ManagerView) => blankService(view).resources[`${what}Accounting`],
    ]),
  ),
  DefaultOOMPolicy: (view) => (view.target.host.cgroupRoot === undefined ? undefined : oomPolicyOf(blankService(view))),
  ControlGroup: ({ target }) => target.host.cgroupRoot,
  DefaultOOMScoreAdjust: (view) => blankService(view).exec.OOMScoreAdjust,
  CtrlAltDelBurstAction: () => 'none',
};

/** systemd has no state for a job that waits only for a free slot. */
export const OF_JOB: Readers<JobView> = {
  Id: ({ job }) => job.id,
  Unit: ({ job: { unit } }) => [unit, pathOfUnit(unit)],
  JobType: ({ job }) => job.type,
  State: ({ job }) => jobState(job),
  ActivationDetails({ target, job }) {
    const { activation, activatedWith } = target.manager.historyOf(job.unit)?.state ?? {};
    return job.type === 'start' ? activationDetails(job.state === 'running' ? activatedWith : activation) : undefined;
  },
};
