// What the unit files on disk say of a unit. Listing them takes milliseconds, so one listing serves until a folder changes.
import { dirname } from 'node:path';
import { AT_FDCWD, ERRNO, trySyscall } from '../../linux/syscall.js';
import { readPresets } from '../../load/install/presets.js';
import { FileStates } from '../../load/install/state.js';
import type { UnitStore } from '../../load/search/store.js';
import type { Unit } from '../../unit/unit.js';
import type { Controlled } from '../controlled.js';

/** File times move in steps of a few milliseconds, so a folder that changed this shortly before a listing may change again unseen. */
const FILE_TIME_STEP = 20;
/** The drop-in folder of one unit. There may be thousands, so only those of the unit in question are looked at. */
const OWN_DROP_INS = /[^@-]\.\w+\.d$/;

const STATX_CTIME = 0x80;
/** The place of `stx_ctime` in a struct statx, in words of four bytes. */
const CTIME_AT = 24;
const statx = new Uint32Array(64);

/**
 * Undefined where nothing is there, and NaN where that cannot be told. Each GetAll asks this a dozen times or more, which with
 * Node's `stat` would take longer than all the rest of the call.
 */
function changedAt(path: string): number | undefined {
  const result = trySyscall('statx', AT_FDCWD, path, 0, STATX_CTIME, statx);
  if (result < 0) return result === -ERRNO.ENOENT ? undefined : Number.NaN;
  return 1000 * (statx[CTIME_AT] as number) + (statx[CTIME_AT + 2] as number) / 1e6;
}

/** Most folders of the search path do not exist, and the few above them tell when one is made. */
const nearestExisting = (path: string): string =>
  changedAt(path) === undefined ? nearestExisting(dirname(path)) : path;

export interface FileFacts {
  /** As `is-enabled` has it. */
  readonly state: string;
  readonly preset: string;
  readonly hasChanged: boolean;
}

class Listing {
  private readonly store: UnitStore;
  private readonly takenAt = Date.now() - FILE_TIME_STEP;
  private readonly watched: readonly { readonly path: string; readonly changed: number | undefined }[];
  private readonly folders: readonly { readonly path: string; readonly entries: ReadonlyMap<string, unknown> }[];
  private readonly known = new WeakMap<Unit, FileFacts>();
  private states: FileStates | undefined;
  private presets: ReturnType<typeof readPresets> | undefined;

  constructor(private readonly target: Controlled) {
    this.store = target.units.readFiles();
    this.folders = this.store.searchPath.layers.flatMap((layer) => ('entries' in layer ? layer : []));
    const subfolders = this.folders.flatMap(({ path, entries }) =>
      [...entries].flatMap(([name, kind]) =>
        kind === 'directory' && !OWN_DROP_INS.test(name) ? `${path}/${name}` : [],
      ),
    );
    const paths = [...target.units.layout.searchPath, ...subfolders, '/etc/fstab', '/etc/init.d'].map(nearestExisting);
    this.watched = Array.from(new Set(paths), (path) => ({ path, changed: changedAt(path) }));
  }

  isCurrentFor({ name, aliases }: Unit): boolean {
    const hasOldDropIns = (each: string): boolean =>
      this.folders.every(
        ({ path, entries }) => !entries.has(`${each}.d`) || this.isOld(changedAt(`${path}/${each}.d`)),
      );
    return (
      this.watched.every(({ path, changed }) => this.isOld(changed) && changedAt(path) === changed) &&
      [name, ...aliases].every(hasOldDropIns)
    );
  }

  factsOf(unit: Unit): FileFacts {
    const known = this.known.get(unit);
    if (known && unit.files.every(({ path }) => this.isOld(changedAt(path)))) return known;
    const { name, fragmentPath } = unit;
    const { store, target } = this;
    this.states ??= new FileStates(store);
    this.presets ??= readPresets(store.root, store.layout);
    const hasPreset = fragmentPath !== undefined && fragmentPath !== unit.unit.SourcePath;
    const facts = {
      state:
        fragmentPath === undefined ? '' : target.units.transientFiles.has(name) ? 'transient' : this.states.of(name),
      preset: hasPreset ? (this.presets(name).action === 'enable' ? 'enabled' : 'disabled') : '',
      hasChanged: target.units.hasChanged(unit, store),
    };
    this.known.set(unit, facts);
    return facts;
  }

  private isOld(changed = 0): boolean {
    return changed < this.takenAt;
  }
}

/** Held weakly, so that a manager which nobody is asking gets the memory back. */
const listings = new WeakMap<Controlled, WeakRef<Listing>>();

export function fileFactsOf(target: Controlled, unit: Unit): FileFacts {
  const known = listings.get(target)?.deref();
  const listing = known?.isCurrentFor(unit) ? known : new Listing(target);
  if (listing !== known) listings.set(target, new WeakRef(listing));
  return listing.factsOf(unit);
}
