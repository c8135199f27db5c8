// Keeps a project's running stack in line with its files, for a later `up` and for `--watch`.

import type { Cancel } from '../../base/cancel.js';
import { BootwaveError, messageOf } from '../../base/errors.js';
import type { UpRequest } from '../../control/api.js';
import type { ProjectUpkeep } from '../../control/controlled.js';
import type { Changes, UpReply } from '../../control/replies.js';
import { pulledIn } from '../../engine/pulled-in.js';
import { portsAskedIn } from '../../load/project/ports.js';
import { procfileWarnings } from '../../load/project/procfile.js';
import { isSurplus } from '../../load/project/replicas.js';
import { safe, some } from '../../report/terminal.js';
import { LEVEL } from '../../unit/log-levels.js';
import { type Applied, applyChanges, type ChangeRequest, leaveOut } from './changes.js';
import type { Sources } from './environment.js';
import { type Selection, selectionOf } from './selection.js';
import type { RunningStack } from './stack.js';
import type { ProjectState } from './state.js';
import type { ProjectWatch } from './watch.js';

/** One save can be seen by several watchers, a moment apart. They then lead to one set of restarts. */
const GATHERING_TIME = 50;

interface UpkeepRecord {
  readonly goals: readonly string[];
  readonly isWatching: boolean;
}

/** What the `up` that starts a manager asks for. */
export interface Beginning extends Selection, Pick<Sources, 'envFiles'> {
  /** The manager stays although a file cannot be used, so that a save can mend that. */
  readonly outlastsFaults?: boolean;
}

export class Upkeep implements ProjectUpkeep {
  /** All that any `up` has asked for. Each stays in memory, so it is known whether it was stopped. */
  private readonly added = new Map<string, Cancel>();
  private watching: Promise<ProjectWatch> | undefined;
  private saved: { readonly paths: Set<string>; readonly services: Set<string> } | undefined;
  /** A save repeats none of these warnings. */
  private told: readonly string[] = [];
  /** Reading the files and submitting the jobs go together, so one request waits for another. */
  private turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly stack: RunningStack,
    private readonly state: ProjectState,
  ) {
    const earlier = stack.records.earlier<UpkeepRecord>('upkeep').get('asked');
    if (earlier) this.add(earlier.goals);
    if (earlier?.isWatching) void this.watch();
  }

  get goals(): string[] {
    const { goals, units } = this.stack;
    return [...new Set([...goals, ...this.added.keys()])].filter((name) => !isSurplus(name, units.scale));
  }

  get ports(): ReadonlyMap<string, number> {
    return this.state.dotenv.ports;
  }

  isLeftOut(unit: string): boolean {
    return this.state.leftOut.has(unit);
  }

  /** Comes before the boot is planned. */
  begin(beginning: Beginning = { goals: [], scale: new Map() }): void {
    const { stack, state } = this;
    const { goals, scale, envFiles, outlastsFaults } = beginning;
    for (const [name, count] of scale) stack.units.scale.set(name, count);
    try {
      state.dotenv.read(portsAskedIn(stack.units.current, goals), { envFiles });
    } catch (error) {
      if (!outlastsFaults || !(error instanceof BootwaveError)) throw error;
      state.dotenv.fail(error.message, envFiles);
    }
    this.add(goals);
    leaveOut(stack.manager, state, beginning, () => true);
    for (const warning of this.warnings()) stack.say('warning', warning);
  }

  async up(request: UpRequest): Promise<UpReply> {
    const { manager, units } = this.stack;
    const { watch, environment: caller, envFiles = [] } = request;
    const selection = selectionOf((scale) => units.readFiles(scale), request, units.scale);
    if (watch) await this.watch();
    const { changes, verdict } = await this.apply({ ...selection, caller, envFiles });
    this.add(selection.goals);
    for (const name of changes.restarted)
      this.stack.journal.remark(name, `restarting: ${changes.reasons[name]}`, LEVEL.info);
    const failures = await verdict.failures();
    if (this.isEnding) throw new BootwaveError('the manager is shutting down');
    const all = pulledIn(manager, selection.goals).flatMap(({ name }) => (this.isLeftOut(name) ? [] : name));
    const ports = Object.fromEntries(this.ports);
    return { ok: failures.length === 0, ...changes, ports, warnings: this.warnings(), units: all, failures };
  }

  async watch(): Promise<void> {
    this.watching ??= import('./watch.js').then(({ ProjectWatch }) => {
      const watch = new ProjectWatch(this.stack, this.state, (paths, service) => this.gather(paths, service));
      void this.stack.manager.stopped.then(() => watch.close());
      return watch;
    });
    this.add([]);
    await this.watching;
  }

  private warnings(): readonly string[] {
    this.told = [...this.state.dotenv.warnings, ...procfileWarnings(this.state.project)];
    return this.told;
  }

  private add(goals: readonly string[]): void {
    for (const goal of goals) if (!this.added.has(goal)) this.added.set(goal, this.stack.manager.hold(goal));
    this.stack.records.put('upkeep', 'asked', {
      goals: [...this.added.keys()],
      isWatching: this.watching !== undefined,
    } satisfies UpkeepRecord);
  }

  private get isEnding(): boolean {
    return this.stack.manager.state === 'stopping' || this.stack.manager.state === 'stopped';
  }

  private apply(request: ChangeRequest): Promise<Applied> {
    const applied = this.turn.then(async () => {
      if (this.isEnding) throw new BootwaveError('the manager is shutting down');
      const result = await applyChanges(this.stack, this.state, request);
      (await this.watching)?.update();
      return result;
    });
    this.turn = applied.catch(() => {});
    return applied;
  }

  private gather(paths: readonly string[], service: string | undefined): void {
    if (!this.saved) {
      const saved = { paths: new Set<string>(), services: new Set<string>() };
      this.saved = saved;
      setTimeout(() => {
        this.saved = undefined;
        void this.afterSave([...saved.paths], [...saved.services]);
      }, GATHERING_TIME);
    }
    for (const path of paths) this.saved.paths.add(path);
    if (service) this.saved.services.add(service);
  }

  private async afterSave(paths: readonly string[], touched: readonly string[]): Promise<void> {
    const { stack, told } = this;
    const announce = ({ restarted, started }: Changes): void => {
      for (const [verb, names] of Object.entries({ restarting: restarted, starting: started })) {
        if (names.length > 0) stack.say('note', `${some(paths, 3)} changed; ${verb} ${some(names, 5)}`);
        for (const name of names) stack.journal.remark(name, `${verb}, as ${safe(some(paths, 3))} changed`);
      }
    };
    try {
      const { changes, verdict } = await this.apply({
        goals: this.goals,
        scale: stack.units.scale,
        isAutomatic: true,
        touched,
        announce,
      });
      for (const { file, line, message } of changes.diagnostics) stack.say('warning', `${file}:${line}: ${message}`);
      for (const warning of this.warnings()) if (!told.includes(warning)) stack.say('warning', warning);
      // A job's own failure is told as it happens. A file that does not load causes no job, so it is told here.
      for (const [unit, cause] of verdict.abandon()) {
        stack.say('error', `${unit}: ${cause}`);
        stack.journal.remark(unit, cause);
      }
    } catch (error) {
      if (!this.isEnding) stack.say('error', `${messageOf(error)}; nothing is restarted`);
    }
  }
}
