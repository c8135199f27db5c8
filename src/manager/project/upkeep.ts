// Keeps a project's running stack in line with its files, for a later `up` and for `--watch`.

import { BootwaveError, messageOf } from '../../base/errors.js';
import { didYouMean } from '../../base/suggest.js';
import type { UpRequest } from '../../control/api.js';
import type { Changes, UpReply } from '../../control/replies.js';
import { unitNameFor } from '../../explain/planned.js';
import type { Project } from '../../load/project/project.js';
import type { UnitStore } from '../../load/search/store.js';
import { safe, some } from '../../report/terminal.js';
import { type Applied, applyChanges, type ChangeRequest } from './changes.js';
import type { RunningStack } from './stack.js';
import { pulledIn } from './verdict.js';
import type { ProjectWatch } from './watch.js';

/** One save can be seen by several watchers, a moment apart. They then lead to one set of restarts. */
const GATHERING_TIME = 50;

interface UpkeepRecord {
  readonly goals: readonly string[];
  readonly isWatching: boolean;
}

export class Upkeep {
  /** All that any `up` has asked for. */
  private readonly goals = new Set<string>();
  private watching: Promise<ProjectWatch> | undefined;
  private saved: { readonly paths: Set<string>; readonly services: Set<string> } | undefined;
  /** Reading the files and submitting the jobs go together, so one request waits for another. */
  private turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly stack: RunningStack,
    private readonly project: Project,
    bootGoals: readonly string[],
  ) {
    const earlier = stack.records.earlier<UpkeepRecord>('upkeep').get('asked');
    for (const goal of earlier?.goals ?? bootGoals) this.goals.add(goal);
    if (earlier?.isWatching) void this.watch();
  }

  async up({ units, watch, environment }: UpRequest): Promise<UpReply> {
    const { manager, dotenv } = this.stack;
    const goals = goalsOf(this.stack.units.readFiles(), units);
    if (watch) await this.watch();
    const { changes, verdict } = await this.apply({ goals, isNamed: units.length > 0, environment });
    for (const goal of goals) this.goals.add(goal);
    this.save();
    const failures = await verdict.failures();
    if (this.isEnding) throw new BootwaveError('the manager is shutting down');
    const all = pulledIn(manager, goals).map(({ name }) => name);
    return { ok: failures.length === 0, ...changes, warnings: dotenv.warnings, units: all, failures };
  }

  async watch(): Promise<void> {
    this.watching ??= import('./watch.js').then(({ ProjectWatch }) => {
      const watch = new ProjectWatch(this.stack, this.project, (paths, service) => this.gather(paths, service));
      void this.stack.manager.stopped.then(() => watch.close());
      return watch;
    });
    this.save();
    await this.watching;
  }

  private save(): void {
    this.stack.records.put('upkeep', 'asked', {
      goals: [...this.goals],
      isWatching: this.watching !== undefined,
    } satisfies UpkeepRecord);
  }

  private get isEnding(): boolean {
    return this.stack.manager.state === 'stopping' || this.stack.manager.state === 'stopped';
  }

  private apply(request: ChangeRequest): Promise<Applied> {
    const applied = this.turn.then(async () => {
      if (this.isEnding) throw new BootwaveError('the manager is shutting down');
      const result = await applyChanges(this.stack, request);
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
    const { stack } = this;
    const announce = ({ restarted, started }: Changes): void => {
      for (const [verb, names] of Object.entries({ restarting: restarted, starting: started })) {
        if (names.length > 0) stack.say('note', `${some(paths, 3)} changed; ${verb} ${some(names, 5)}`);
        for (const name of names) stack.journal.remark(name, `${verb}, as ${safe(some(paths, 3))} changed`);
      }
    };
    try {
      const { changes, verdict } = await this.apply({ goals: [...this.goals], isAutomatic: true, touched, announce });
      for (const { file, line, message } of changes.diagnostics) stack.say('warning', `${file}:${line}: ${message}`);
      if (paths.includes('.env')) for (const warning of stack.dotenv.warnings) stack.say('warning', warning);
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

/** What `up` starts for these words. default.target stays an alias, since what it stands for changes once a unit is enabled. */
export const goalsOf = (files: UnitStore, words: readonly string[]): string[] =>
  words.length === 0 ? ['default.target'] : words.map((word) => files.realName(existingName(files, word)));

function existingName(files: UnitStore, word: string): string {
  const name = unitNameFor(files, word);
  if (files.load(name).loadState !== 'not-found') return name;
  throw new BootwaveError(`the project has no ${name}${didYouMean(name, files.fileNames())}`);
}
