// `boot` for programs.

import { BootwaveError } from '../base/errors.js';
import type { TransientRequest, Verb } from '../control/api.js';
import { carryOut } from '../control/requests.js';
import type { ManagerEvent, SystemState, UnitStatus } from '../engine/types.js';
import { unitNameFor } from '../explain/planned.js';
import type { LogFilter } from '../journal/filter.js';
import type { LogEntry } from '../journal/format.js';
import { MANAGER } from '../journal/journal.js';
import { readLog } from '../journal/read.js';
import { openSystem } from '../load/open-system.js';
import type { ActiveState } from '../plan/types.js';
import { type Failure, failureLines } from '../report/progress.js';
import { lookOf } from '../report/terminal.js';
import type { KillOptions, WaitOptions } from './library-waits.js';
import { killUnit, waitFor } from './library-waits.js';
import { checkOptions, projectOf } from './options.js';
import { BootVerdict } from './project/verdict.js';
import { Session } from './session.js';

export type BootEvent =
  ManagerEvent | { readonly kind: 'output'; readonly time: number; readonly unit: string; readonly line: string };

export interface BootOptions {
  /** Folders of unit files, the first of which wins. */
  readonly units?: readonly string[];
  /** In place of `units`: a folder in a project. Its services run as under `bootwave up`, in its folder and with its `.env`. */
  readonly project?: string;
  /** Fails if any unit fails to start, as `bootwave up` does, and not only one that `unit` requires. The default with `project`. */
  readonly requireAll?: boolean;
  /** `default.target` unless given. */
  readonly unit?: string;
  /** How many units may be starting at once. */
  readonly jobs?: number;
  readonly lockstep?: boolean;
  /** Refuses to start a unit with a setting that cannot be applied. */
  readonly strict?: boolean;
  /** More variables for the services, beside this process's own. */
  readonly environment?: Readonly<Record<string, string>>;
  /** Lets several boots of the same folders run side by side, each under its own name. */
  readonly name?: string;
  /** Shuts everything down, during the boot or after it. */
  readonly signal?: AbortSignal;
  readonly onEvent?: (event: BootEvent) => void;
}

/** Which lines `logs` gives. Unless `since` or `boot` says otherwise, they are those of this run of the stack. */
export interface LogOptions extends Omit<LogFilter, 'units'> {
  /** How many of the newest; 100 unless given. */
  readonly lines?: number;
  /** Gives the oldest in place of the newest, as for the next page after a cursor. */
  readonly oldest?: boolean;
  /** Gives each entry's fields. */
  readonly fields?: boolean;
}

export interface Stack {
  readonly state: SystemState;
  /** The path of the REST API's Unix socket. */
  readonly socket: string | undefined;
  /** Settles when every unit has stopped and no process is left, whatever caused the shutdown. */
  readonly stopped: Promise<void>;
  /** The ports of FreePort=, by the stack's names for them, such as `WEB_PORT`. */
  readonly ports: Readonly<Record<string, number>>;
  status(unit: string): UnitStatus;
  list(): UnitStatus[];
  /** The newest lines of a unit's output, oldest first. */
  logs(unit: string, lines?: number | LogOptions): LogEntry[];
  /** These four reject where the unit's own job fails. `restart` also waits for the dependents that it restarts. */
  start(unit: string): Promise<void>;
  stop(unit: string): Promise<void>;
  restart(unit: string): Promise<void>;
  reload(unit: string): Promise<void>;
  /** Signals the unit's processes. After SIGKILL it settles once the main process has ended, so that `wait` sees what follows. */
  kill(unit: string, options?: KillOptions): Promise<void>;
  /**
   * Resolves once the unit is in that state, or its status passes that test, even for a moment. The state is `active` unless
   * given. Rejects at the time limit, and at a shutdown.
   */
  wait(
    unit: string,
    state?: ActiveState | ((status: UnitStatus) => boolean),
    options?: WaitOptions,
  ): Promise<UnitStatus>;
  /** Forgets the failure and the start count of a unit, or of all. */
  resetFailed(unit?: string): void;
  /** Makes a unit that has no file, and starts it. Gives its name, and rejects where the start fails. */
  startTransient(request: TransientRequest): Promise<string>;
  /** Stops every unit in reverse order. */
  shutdown(): Promise<void>;
}

/** The unit was not reached. Everything has been shut down again. */
export class BootError extends BootwaveError {
  constructor(
    message: string,
    readonly failures: readonly Failure[],
  ) {
    super([message, ...failureLines(failures, lookOf(false))].join('\n'));
  }
}

/** Resolves once the unit is reached. It installs no signal handler, and if this process dies, so do the services. */
export async function boot(options: BootOptions): Promise<Stack> {
  checkOptions('boot', options, BOOT_OPTIONS);
  const project = projectOf(options);
  const {
    units = project?.units,
    unit,
    lockstep,
    environment,
    name,
    signal,
    onEvent,
    requireAll = project !== undefined,
  } = options;
  signal?.throwIfAborted();
  if (!Array.isArray(units) || units.length === 0)
    throw new BootwaveError('units must name at least one folder of unit files', 2);
  const { layout, settings: read } = openSystem({ units, project });
  const settings = { ...read, Jobs: options.jobs ?? read.Jobs, Strict: options.strict ?? read.Strict };
  if (!Number.isInteger(settings.Jobs) || settings.Jobs < 1)
    throw new BootwaveError(`jobs must be a whole number from 1 up, and is ${settings.Jobs}`, 2);

  const session = new Session({
    layout,
    settings,
    lockstep,
    environment,
    stack: name === undefined ? undefined : [...layout.searchPath, `/${name}`],
  });
  if (onEvent) forwardEvents(session, onEvent);
  const verdict = requireAll ? new BootVerdict(session) : undefined;
  const { plan, outcome } = await session
    .prepare()
    .then(() => session.open(unit))
    .then(() => {
      const submission = session.boot(unit, (made) => verdict?.planned(made));
      if (submission.plan.failure)
        throw new BootError(`cannot start ${submission.plan.unit}: ${submission.plan.failure.message}`, []);
      return submission;
    })
    .catch((error) => session.close().then(() => Promise.reject(error)));

  const stack = stackOf(session);
  const abort = (): void => void stack.shutdown();
  if (signal?.aborted) abort();
  signal?.addEventListener('abort', abort);
  void stack.stopped.then(() => signal?.removeEventListener('abort', abort));
  const faults = (await verdict?.failures()) ?? [];
  if (faults.length === 0 && (await outcome).result === 'done' && (await session.requirementsHold())) return stack;
  const failures = faults.length > 0 ? faults : session.failures.all;
  await stack.shutdown();
  signal?.throwIfAborted();
  throw new BootError(faults.length > 0 ? 'not every unit has started' : `${plan.unit} is not reached`, failures);
}

const BOOT_OPTIONS = {
  units: true,
  project: true,
  requireAll: true,
  unit: true,
  jobs: true,
  lockstep: true,
  strict: true,
  environment: true,
  name: true,
  signal: true,
  onEvent: true,
} as const;

function forwardEvents(session: Session, onEvent: (event: BootEvent) => void): void {
  session.subscribe(onEvent);
  session.journal.subscribe(({ unit, identifier, pid }, lines) => {
    if (identifier === MANAGER && pid === undefined) return;
    for (const line of lines.toString().split('\n').slice(0, -1))
      onEvent({ kind: 'output', time: session.host.clock.now(), unit, line });
  });
}

function stackOf(session: Session): Stack {
  const { manager, journal } = session;
  const stopped = manager.stopped.then(() => session.close());
  const nameOf = (word: string): string => manager.unit(unitNameFor(session.units.current, word)).name;
  const knownName = (word: string): string => {
    const { name, loadState, activeState } = manager.status(nameOf(word));
    if (loadState === 'not-found' && activeState === 'inactive') throw new BootwaveError(`${name} was not found`);
    return name;
  };
  const job = (verb: Verb) => async (unit: string) => {
    const [reply] = await carryOut(manager, verb, [nameOf(unit)], { callerPid: process.pid });
    if (!reply?.ok) throw new BootwaveError(`cannot ${verb} ${reply?.unit}: ${reply?.cause}`);
    await manager.until(() => reply.plan.jobs.every((each) => each.type !== 'restart' || !manager.jobOf(each.unit)));
  };
  return {
    get state() {
      return manager.state;
    },
    socket: session.runtime?.socket,
    stopped,
    get ports() {
      return Object.fromEntries(session.project?.dotenv.ports ?? []);
    },
    status: (unit) => manager.status(nameOf(unit)),
    list: () => manager.statuses(),
    logs(unit, asked) {
      const { lines = 100, fields, ...filter }: LogOptions = typeof asked === 'object' ? asked : { lines: asked };
      const since = filter.since ?? (filter.boot === undefined ? session.startedAt : undefined);
      return readLog(journal.store, {
        ...filter,
        since,
        lines,
        units: [nameOf(unit)],
        detail: fields ? 'full' : 'brief',
      });
    },
    start: job('start'),
    stop: job('stop'),
    restart: job('restart'),
    reload: job('reload'),
    kill: async (unit, options = {}) => killUnit(manager, knownName(unit), options),
    wait: async (unit, state = 'active', options = {}) => waitFor(manager, knownName(unit), state, options),
    resetFailed: (unit) => manager.resetFailed(unit === undefined ? unit : knownName(unit)),
    async startTransient(request) {
      const { startTransient } = await import('../control/transient/request.js');
      const { ok, unit, cause } = await startTransient(session, request, { callerPid: process.pid });
      if (!ok) throw new BootwaveError(`cannot start ${unit}: ${cause}`);
      return unit;
    },
    shutdown() {
      manager.shutdown({ cause: 'the program asked for it' });
      return stopped;
    },
  };
}
