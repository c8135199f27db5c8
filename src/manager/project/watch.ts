// `up --watch`: watches the unit files, `.env` and each service's Watch= paths.
import { TreeWatcher } from '../../host/tree-watcher.js';
import { DOTENV } from '../../load/project/files.js';
import type { Project } from '../../load/project/project.js';
import { UNIT_TYPES } from '../../unit/names.js';
import type { RunningStack } from './stack.js';

const UNIT_FILES = [`*.{${UNIT_TYPES.join(',')}}`, '*.{d,wants,requires,upholds}/*'];

export class ProjectWatch {
  private readonly ownFiles: readonly TreeWatcher[];
  private readonly services = new Map<string, { readonly patterns: string; readonly watcher: TreeWatcher }>();
  private readonly unsubscribe: () => void;

  /** @param changed Gets the paths, and the service where they are those of its Watch=. */
  constructor(
    private readonly stack: RunningStack,
    private readonly project: Project,
    private readonly changed: (paths: readonly string[], service?: string) => void,
  ) {
    this.ownFiles = [
      this.watcher(project.folder, [DOTENV]),
      ...project.units.map((folder) => this.watcher(folder, UNIT_FILES)),
    ];
    // A service that is started later, by hand or by a socket, is watched from then on.
    this.unsubscribe = stack.manager.subscribe((event) => event.kind === 'job-queued' && this.follow(event.unit));
    this.update();
  }

  /** Catches up with the Watch= lines, once the unit files have been read again. */
  update(): void {
    const names = Array.from(this.stack.manager.graph.units(), ({ name }) => name);
    for (const name of new Set([...this.services.keys(), ...names])) this.follow(name);
  }

  close(): void {
    this.unsubscribe();
    for (const watcher of this.ownFiles) watcher.close();
    for (const { watcher } of this.services.values()) watcher.close();
  }

  private follow(name: string): void {
    const unit = this.stack.manager.graph.get(name);
    // The instances that a socket starts for each connection are too short-lived to restart.
    const isLasting = unit?.type === 'service' && !/@\d+-[^@]+-[^@]+\.service$/.test(name);
    const paths = isLasting ? unit.extension.Watch : [];
    const patterns = paths.join('\0');
    const known = this.services.get(name);
    if (patterns === (known?.patterns ?? '')) return;
    known?.watcher.close();
    this.services.delete(name);
    if (paths.length > 0)
      this.services.set(name, { patterns, watcher: this.watcher(this.project.folder, paths, name) });
  }

  private watcher(folder: string, patterns: readonly string[], service?: string): TreeWatcher {
    return new TreeWatcher(folder, patterns, {
      changed: (paths) => this.changed(paths, service),
      trouble: (message) => this.stack.say('warning', message),
    });
  }
}
