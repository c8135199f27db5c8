// Watches files that match patterns, at any depth, and reports a burst of changes once.
//
// An editor may save by writing another file and renaming it, and a build may replace a whole folder. So only folders are
// watched, and an event is taken as no more than a reason to look: what has changed is found by comparing two listings.
// A change behind a link shows in the folder where it happens, so each folder on the link's way is watched too.

import { type Dirent, type FSWatcher, readdirSync, readlinkSync, type Stats, statSync, watch } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import picomatch from 'picomatch';
import { causeOf, errorCode } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';

/** A burst is over after this long with no event. A writer that never pauses delays the look only by the second figure. */
const [QUIET_TIME, LONGEST_BURST] = [200, 3000];

/** Hidden files, installed packages, caches and the side files of editors count only where a pattern names them. */
const NOISE = /^\.|^(node_modules|__pycache__|4913|sed[A-Za-z0-9]{6})$|~$|^#.*#$|\.(sw[a-px]|tmp)$|___jb_\w+___$/;

class Pattern {
  /** The part before the first wildcard. */
  readonly base: string;
  private readonly glob: ((path: string) => boolean) | undefined;
  private readonly depth: number;
  private readonly written: readonly string[];

  constructor(folder: string, text: string) {
    const { base, glob } = picomatch.scan(text);
    // A folder such as app/[id] is no pattern where it exists.
    const isPlain = glob === '' || exists(resolve(folder, text));
    this.base = resolve(folder, isPlain ? text : base);
    this.glob = isPlain ? undefined : picomatch(glob.replace(/\/$/, ''), { dot: true });
    this.written = isPlain ? [] : glob.split('/');
    this.depth = glob.includes('**') ? Number.POSITIVE_INFINITY : this.written.length;
  }

  /** A path matches where it, or a folder that it lies in, does. */
  matches(path: string): boolean {
    const parts = this.partsOf(path);
    const { glob } = this;
    return parts !== undefined && (!glob || parts.some((_, index) => glob(parts.slice(0, index + 1).join('/'))));
  }

  /** Whether a match could lie below `path`, were it a folder. */
  leadsTo(path: string): boolean {
    if (`${this.base}/`.startsWith(`${path}/`)) return true;
    return (this.partsOf(path)?.length ?? Number.POSITIVE_INFINITY) < this.depth || this.matches(path);
  }

  private partsOf(path: string): string[] | undefined {
    if (path === this.base) return [];
    const parts = path.startsWith(`${this.base}/`) ? path.slice(this.base.length + 1).split('/') : undefined;
    const isNamed = (part: string): boolean =>
      this.written.some((word) => word === part || (word.startsWith('.') && picomatch.isMatch(part, word)));
    return parts?.every((part) => !NOISE.test(part) || isNamed(part)) ? parts : undefined;
  }
}

export interface TreeListener {
  /** @param paths What has come, gone or changed, relative to the folder. */
  changed(paths: readonly string[]): void;
  trouble(message: string): void;
}

export class TreeWatcher {
  private readonly patterns: readonly Pattern[];
  private readonly exclusions: readonly Pattern[];
  private watchers: FSWatcher[] = [];
  /** What each file was like at the last look. */
  private stamps = new Map<string, string>();
  private timer: NodeJS.Timeout | undefined;
  private burstBeganAt = 0;
  private hasComplained = false;

  /** @param patterns Paths and globs, relative to `folder`. One that starts with `!` leaves its matches out. */
  constructor(
    private readonly folder: string,
    patterns: readonly string[],
    private readonly listener: TreeListener,
  ) {
    this.patterns = patterns.filter((text) => !text.startsWith('!')).map((text) => new Pattern(folder, text));
    this.exclusions = patterns.filter((text) => text.startsWith('!')).map((text) => new Pattern(folder, text.slice(1)));
    this.look();
  }

  close(): void {
    clearTimeout(this.timer);
    for (const watcher of this.watchers.splice(0)) watcher.close();
  }

  /** Lists the files anew, and gives those that differ. The new watches are in place before the old ones go. */
  private look(): string[] {
    const [oldWatchers, oldStamps] = [this.watchers, this.stamps];
    [this.watchers, this.stamps] = [[], new Map()];
    // The walk starts above each base, since that may not exist yet, or may be replaced.
    const tops = this.patterns.map(({ base }) =>
      `${base}/`.startsWith(`${this.folder}/`) ? this.folder : nearestFolder(dirname(base)),
    );
    const pending = new Set(tops);
    const [behindLinks, entered] = [new Set<string>(), new Set<string>()];
    for (const folder of pending) {
      entered.add(identityOf(statOf(folder)));
      for (const entry of this.open(folder)) {
        const path = join(folder, entry.name);
        if (!this.concerns(path, true)) continue;
        const way = entry.isSymbolicLink() ? wayOf(path) : [];
        for (const step of way) behindLinks.add(step);
        const stats = entry.isDirectory() ? undefined : statOf(path);
        if (entry.isDirectory()) pending.add(path);
        else if (stats?.isDirectory()) {
          // No link leads into a folder that has been listed already, so links that lead in a circle come to an end.
          const isOnTheWay = this.patterns.some(({ base }) => `${base}/`.startsWith(`${path}/`));
          if (isOnTheWay || !entered.has(identityOf(stats))) pending.add(path);
          entered.add(identityOf(stats));
        } else if (this.concerns(path, false)) {
          this.stamps.set(path, `${stats?.ino} ${stats?.size} ${stats?.mtimeMs} ${stats?.mode}`);
          if (stats?.isFile() && stats.nlink > 1) this.watch(path, () => true);
        }
      }
    }
    for (const folder of new Set(Array.from(behindLinks, (step) => dirname(step))))
      this.watch(folder, (name) => behindLinks.has(join(folder, name)));
    for (const watcher of oldWatchers) watcher.close();
    const paths = new Set([...oldStamps.keys(), ...this.stamps.keys()]);
    return [...paths].filter((path) => oldStamps.get(path) !== this.stamps.get(path));
  }

  private concerns(path: string, mayBeFolder: boolean): boolean {
    if (this.exclusions.some((pattern) => pattern.matches(path))) return false;
    return this.patterns.some((pattern) => (mayBeFolder ? pattern.leadsTo(path) : pattern.matches(path)));
  }

  private open(folder: string): Dirent[] {
    this.watch(folder, (name, isRename) => this.concerns(join(folder, name), isRename));
    return this.attempt(folder, () => readdirSync(folder, { withFileTypes: true })) ?? [];
  }

  private watch(path: string, counts: (name: string, isRename: boolean) => boolean): void {
    this.attempt(path, () => {
      const watcher = watch(path, (event, name) => {
        // A folder's coming or going is a "rename". It is reported to the folder itself under its own name.
        if (!name || name === basename(path) || counts(name, event === 'rename')) this.stir();
      });
      this.watchers.push(watcher.on('error', () => this.stir()));
    });
  }

  private attempt<T>(path: string, work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      const code = errorCode(error);
      if (code === 'ENOENT' || code === 'ENOTDIR' || this.hasComplained) return undefined;
      this.hasComplained = true;
      const cause = code === 'ENOSPC' ? 'raise fs.inotify.max_user_watches' : causeOf(error);
      this.listener.trouble(`cannot watch ${path}: ${cause}`);
      return undefined;
    }
  }

  private stir(): void {
    if (!this.timer) this.burstBeganAt = performance.now();
    else if (performance.now() - this.burstBeganAt > LONGEST_BURST) return;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      this.timer = undefined;
      const changed = this.look();
      if (changed.length > 0) this.listener.changed(changed.map((path) => relative(this.folder, path)).sort());
    }, QUIET_TIME);
  }
}

function statOf(path: string) {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

const identityOf = (stats: Stats | undefined): string => `${stats?.dev} ${stats?.ino}`;

const exists = (path: string): boolean => statOf(path) !== undefined;

const isFolder = (path: string): boolean => statOf(path)?.isDirectory() ?? false;

const nearestFolder = (path: string): string =>
  isFolder(path) || dirname(path) === path ? path : nearestFolder(dirname(path));

/** Each link that is passed on the way from this one, and then where the way ends, which may not exist. */
function wayOf(link: string): string[] {
  const way: string[] = [];
  let reached = '/';
  for (const parts = link.split('/'); parts.length > 0 && way.length <= LIMITS.linkDepth; ) {
    const next = join(reached, parts.shift() as string);
    try {
      const target = readlinkSync(next);
      way.push(next);
      parts.unshift(...target.split('/'));
      if (target.startsWith('/')) reached = '/';
    } catch (error) {
      reached = next;
      if (errorCode(error) !== 'EINVAL') break;
    }
  }
  return [...way, reached];
}
