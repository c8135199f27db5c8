// What the unit files on disk say of a unit. Listing them takes milliseconds, so one listing serves until a folder changes.
import { statSync } from 'node:fs';
import { readPresets } from '../../load/install/presets.js';
import { FileStates } from '../../load/install/state.js';
import type { UnitStore } from '../../load/store.js';
import type { Unit } from '../../unit/unit.js';
import type { Controlled } from '../routes/route.js';

/** File times move in steps of a few milliseconds, so a folder that changed this shortly before a listing may change again unseen. */
const FILE_TIME_STEP = 20;
/** The drop-in folder of one unit. There may be thousands, so only those of the unit in question are looked at. */
const OWN_DROP_INS = /[^@-]\.\w+\.d$/;

function changedAt(path: string): number | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false })?.ctimeMs;
  } catch {
    return undefined;
  }
}

export class UnitFiles {
  readonly store: UnitStore;
  private readonly takenAt = Date.now() - FILE_TIME_STEP;
  private readonly watched: readonly (readonly [path: string, changed: number | undefined])[];
  private readonly folders: readonly { readonly path: string; readonly entries: ReadonlyMap<string, unknown> }[];
  private states: FileStates | undefined;
  private presets: ReturnType<typeof readPresets> | undefined;

  constructor(private readonly target: Controlled) {
    this.store = target.readFiles();
    this.folders = this.store.searchPath.layers.flatMap((layer) => ('entries' in layer ? layer : []));
    const subfolders = this.folders.flatMap(({ path, entries }) =>
      [...entries].flatMap(([name, kind]) =>
        kind === 'directory' && !OWN_DROP_INS.test(name) ? `${path}/${name}` : [],
      ),
    );
    this.watched = [...target.layout.searchPath, ...subfolders, '/etc/fstab', '/etc/init.d'].map((path) => [
      path,
      changedAt(path),
    ]);
  }

  isCurrentFor({ name, aliases }: Unit): boolean {
    const isOld = (changed = 0): boolean => changed < this.takenAt;
    const hasOldDropIns = (each: string): boolean =>
      this.folders.every(({ path, entries }) => !entries.has(`${each}.d`) || isOld(changedAt(`${path}/${each}.d`)));
    return (
      this.watched.every(([path, changed]) => isOld(changed) && changedAt(path) === changed) &&
      [name, ...aliases].every(hasOldDropIns)
    );
  }

  stateOf(name: string): string {
    if (this.target.transientFiles.has(name)) return 'transient';
    this.states ??= new FileStates(this.store);
    return this.states.of(name);
  }

  presetOf(name: string): string {
    this.presets ??= readPresets(this.store.root, this.store.layout);
    return this.presets(name).action === 'enable' ? 'enabled' : 'disabled';
  }
}

/** Weakly, so that a manager which nobody is asking gets the memory back. */
const listings = new WeakMap<Controlled, WeakRef<UnitFiles>>();

export function filesOf(target: Controlled, unit: Unit): UnitFiles {
  const known = listings.get(target)?.deref();
  if (known?.isCurrentFor(unit)) return known;
  const fresh = new UnitFiles(target);
  listings.set(target, new WeakRef(fresh));
  return fresh;
}
