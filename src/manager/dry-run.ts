import { groupBy } from '../base/lists.js';
import { Manager, type ManagerOptions } from '../engine/manager.js';
import type { ManagerEvent } from '../engine/types.js';
import { unitNameFor } from '../explain/planned.js';
import { type Trace, traceOf } from '../explain/trace.js';
import { SystemChecks } from '../explain/verify/system-checks.js';
import { CONDITION_TESTS } from '../host/conditions.js';
import { SimulatedHost } from '../host/simulated/host.js';
import { wellBehaved } from '../host/simulated/well-behaved.js';
import { passOverRule } from '../load/config/passed-over.js';
import { defaultsFrom, type Settings } from '../load/config/settings.js';
import type { UnitStore } from '../load/search/store.js';
import { type Diagnostic, withPlace } from '../unit/diagnostic.js';
import { HOUR } from '../unit/time-span.js';
import { describeUnread } from '../unit/unit.js';

export interface DryRunOptions {
  readonly lockstep?: boolean;
  readonly holds?: ManagerOptions['holds'];
  /** A recorded boot, from which each unit's start takes its time and its outcome. */
  readonly timings?: Trace;
  readonly onEvent: (event: ManagerEvent) => void;
}

export interface DryRun {
  readonly reached: boolean;
  readonly trace: Trace;
  /** By unit: what in the system's files makes it fail. */
  readonly faults: ReadonlyMap<string, string>;
}

/** Boots with the real engine on the simulated host. No program runs, and no file changes. */
export async function dryRun(
  store: UnitStore,
  word: string,
  settings: Settings,
  { lockstep, holds, timings, onEvent }: DryRunOptions,
): Promise<DryRun> {
  const recorded = groupBy(timings?.jobs.filter(({ type }) => type === 'start') ?? [], ({ unit }) => unit);
  const surroundings = { root: store.root, environment: new Map(), specifier: store.specifiers };
  const checks = new SystemChecks(store);
  const faults = new Map<string, string>();
  const host = new SimulatedHost({
    wall: Date.now(),
    holds: ({ test, parameter }) => CONDITION_TESTS[test](parameter, surroundings),
    conductOf(launch, simulated) {
      const job = recorded.get(launch.unit.name)?.[0];
      // A recorded boot knows better than the files do, as an earlier unit may make what is missing.
      const obstacle = job ? undefined : checks.obstacleTo(launch.unit, launch.command);
      if (obstacle) {
        const setUpFault = withPlace(obstacle);
        const setUpFailure = exitCodeFor(obstacle);
        if (!launch.command.ignoresFailure || !setUpFailure) faults.set(launch.unit.name, setUpFault);
        return { setUpFailure, setUpFault };
      }
      return wellBehaved(
        launch,
        simulated,
        job && { duration: job.finished - job.started, fails: job.result === 'failed' },
      );
    },
  });
  const manager = new Manager({
    host,
    units: store,
    jobs: settings.Jobs,
    lockstep,
    holds,
    defaults: defaultsFrom(settings),
    isPassedOver: passOverRule(settings),
  });
  manager.subscribe((event) => {
    const unread = event.kind === 'job-finished' && event.result === 'failed' && manager.unit(event.unit).unread;
    if (unread) faults.set(event.unit, describeUnread(unread));
    // A start of Type=simple counts as done before the program is looked for. Saying that it started would mislead.
    if (!(event.kind === 'job-finished' && event.result === 'done' && faults.has(event.unit))) onEvent(event);
  });
  const { plan, outcome } = manager.boot(unitNameFor(store, word));
  await host.clock.advance(LONGEST_BOOT, () => manager.state !== 'starting');
  const { result } = await Promise.race([outcome, { result: 'unfinished' }]);
  const trace = traceOf(plan.unit, manager.bootEvents);
  const jobs = trace.jobs.map((job) =>
    job.type === 'start' && faults.has(job.unit) ? { ...job, result: 'failed' as const } : job,
  );
  return { reached: result === 'done', trace: { ...trace, jobs }, faults };
}

/** systemd's exit code for a set-up that fails. An environment file is read before there is a process, so it has none. */
function exitCodeFor({ code, message }: Diagnostic): number | undefined {
  if (code === 'missing-user') return message.startsWith('User=') ? 217 : 216;
  return code === 'missing-program' ? 203 : undefined;
}

/** Units that keep starting each other would never let a boot end. */
const LONGEST_BOOT = 6 * HOUR;
