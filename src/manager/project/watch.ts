// `up --watch`: watches the unit files, the `.env` files, the Procfile and each service's Watch= paths.

import { TreeWatcher } from '../../host/tree-watcher.js';
import { procfilesOf } from '../../load/project/procfile.js';
import { UNIT_TYPES } from '../../unit/names.js';
import type { RunningStack } from './stack.js';
import type { ProjectState } from './state.js';

const UNIT_FILES = [`*.{${UNIT_TYPES.join(',')}}`, '*.{d,wants,requires,upholds}/*'];

export class ProjectWatch {
  private readonly unitFiles: readonly TreeWatcher[];
  /** By the service, and under the empty name for the project's other files. */
  private readonly watchers = new Map<string, { readonly patterns: string; readonly watcher: TreeWatcher }>();
  private readonly unsubscribe: () => void;

  /** @param changed Gets the paths, and the service where they are those of its Watch=. */
  constructor(
    private readonly stack: RunningStack,
    private readonly state: ProjectState,
    private readonly changed: (paths: readonly string[], service?: string) => void,
  ) {
    this.unitFiles = state.project.units.map((folder) => this.watcher(folder, UNIT_FILES));
    // A service that is started later, by hand or by a socket, is watched from then on.
    this.unsubscribe = stack.manager.subscribe((event) => event.kind === 'job-queued' && this.follow(event.unit));
    this.update();
  }

  /** Catches up with the Watch= lines and `--env-file`, once the files have been read again. */
  update(): void {
    const { project, dotenv } = this.state;
    const names = Array.from(this.stack.manager.graph.units(), ({ name }) => name);
    for (const name of new Set([...this.watchers.keys(), ...names])) if (name) this.follow(name);
    this.watchFor('', [...dotenv.files, ...procfilesOf(project)]);
  }

  close(): void {
    this.unsubscribe();
    for (const watcher of this.unitFiles) watcher.close();
    for (const { watcher } of this.watchers.values()) watcher.close();
  }

  private follow(name: string): void {
    const unit = this.stack.manager.graph.get(name);
    // The instances that a socket starts for each connection are too short-lived to restart.
    const isLasting = unit?.type === 'service' && !/@\d+-[^@]+-[^@]+\.service$/.test(name);
    this.watchFor(name, isLasting ? unit.extension.Watch : []);
  }

  private watchFor(name: string, paths: readonly string[]): void {
    const patterns = paths.join('\0');
    const known = this.watchers.get(name);
    if (patterns === (known?.patterns ?? '')) return;
    known?.watcher.close();
    this.watchers.delete(name);
    if (paths.length > 0)
      this.watchers.set(name, { patterns, watcher: this.watcher(this.state.project.folder, paths, name || undefined) });
  }

  private watcher(folder: string, patterns: readonly string[], service?: string): TreeWatcher {
    return new TreeWatcher(folder, patterns, {
      changed: (paths) => this.changed(paths, service),
      trouble: (message) => this.stack.say('warning', message),
    });
  }
}
