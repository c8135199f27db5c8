import { groupBy } from '../base/lists.js';
import { Manager } from '../engine/manager.js';
import type { ManagerEvent } from '../engine/types.js';
import { unitNameFor } from '../explain/planned.js';
import { type Trace, traceOf } from '../explain/trace.js';
import { CONDITION_TESTS } from '../host/conditions.js';
import { SimulatedHost } from '../host/simulated/host.js';
import { wellBehaved } from '../host/simulated/well-behaved.js';
import { passOverRule } from '../load/config/passed-over.js';
import { defaultsFrom, type Settings } from '../load/config/settings.js';
import type { UnitStore } from '../load/search/store.js';
import { HOUR } from '../unit/time-span.js';

export interface DryRunOptions {
  readonly lockstep?: boolean;
  /** A recorded boot, from which each unit's start takes its time and its outcome. */
  readonly timings?: Trace;
  readonly onEvent: (event: ManagerEvent, manager: Manager) => void;
}

export interface DryRun {
  readonly reached: boolean;
  readonly trace: Trace;
}

/** Boots with the real engine on the simulated host. No program runs, and no file changes. */
export async function dryRun(
  store: UnitStore,
  word: string,
  settings: Settings,
  { lockstep, timings, onEvent }: DryRunOptions,
): Promise<DryRun> {
  const recorded = groupBy(timings?.jobs.filter(({ type }) => type === 'start') ?? [], ({ unit }) => unit);
  const surroundings = { root: store.root, environment: new Map(), specifier: store.specifiers };
  const host = new SimulatedHost({
    wall: Date.now(),
    holds: ({ test, parameter }) => CONDITION_TESTS[test](parameter, surroundings),
    conductOf(launch, simulated) {
      const job = recorded.get(launch.unit.name)?.[0];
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
    defaults: defaultsFrom(settings),
    isPassedOver: passOverRule(settings),
  });
  manager.subscribe((event) => onEvent(event, manager));
  const { plan, outcome } = manager.boot(unitNameFor(store, word));
  await host.clock.advance(LONGEST_BOOT, () => manager.state !== 'starting');
  const { result } = await Promise.race([outcome, { result: 'unfinished' }]);
  return { reached: result === 'done', trace: traceOf(plan.unit, manager.bootEvents) };
}

/** Units that keep starting each other would never let a boot end. */
const LONGEST_BOOT = 6 * HOUR;
