import type { Records } from '../base/records.js';
import { RecordedMap } from '../base/records.js';
import type { UnitSource } from '../control/controlled.js';
import { withoutHardware } from '../engine/hardware.js';
import type { UnitProvider } from '../graph/types.js';
import type { Scale } from '../load/project/replicas.js';
import type { Layout } from '../load/search/layout.js';
import { UnitStore } from '../load/search/store.js';
import { compileUnit } from '../unit/compile.js';
import type { UnitType } from '../unit/names.js';
import type { UnitFile } from '../unit/syntax.js';
import type { Unit } from '../unit/unit.js';

/** A running manager's unit files, which may change under it. */
export class LiveUnits implements UnitSource {
  readonly transientFiles: Map<string, UnitFile>;
  /** How many of each service `up --scale` has asked for. */
  readonly scale: Map<string, number>;
  private store: UnitStore | undefined;
  /** The newest listing, for as long as whoever asked for it still has it. */
  private newest: WeakRef<UnitStore> | undefined;
  private reloading: Promise<void> | undefined;
  private readonly readAt = new WeakMap<Unit, number>();

  constructor(
    readonly layout: Layout,
    records: Records,
    private readonly isMounted: (path: string) => boolean,
    private readonly generate: () => Promise<void>,
    private readonly withDefaults: (unit: Unit) => Unit = (unit) => unit,
  ) {
    this.transientFiles = new RecordedMap(records, 'transient file');
    this.scale = new RecordedMap(records, 'scale');
  }

  /** The store that the manager reads from. */
  get current(): UnitStore {
    return this.store ?? this.readFiles();
  }

  /** Runs the generators first. They share their output folders, so one reload waits for another. */
  reload(): Promise<UnitProvider> {
    const reloaded = (this.reloading ?? Promise.resolve()).then(this.generate).then(() => this.open());
    const over = (): void => {
      if (this.reloading === mine) this.reloading = undefined;
    };
    const mine = reloaded.then(over, over);
    this.reloading = mine;
    return reloaded;
  }

  readFiles(scale: Scale = this.scale): UnitStore {
    const store = new UnitStore(this.layout, { isMounted: this.isMounted, transient: this.transientFiles, scale });
    if (scale === this.scale) this.newest = new WeakRef(store);
    return store;
  }

  /** A unit that sets nothing, and so has the manager's default for everything. */
  blank(type: UnitType): Unit {
    const { rules, specifiers } = this.current;
    const nothing = { aliases: [], dropIns: [], links: [], diagnostics: [] };
    return this.withDefaults(
      compileUnit({ ...nothing, name: `blank.${type}`, fragment: 'not-found', rules }, specifiers),
    );
  }

  /** Runs no generator. */
  open(): UnitProvider {
    const store = this.readFiles();
    this.store = store;
    return {
      realName: (name) => store.realName(name),
      load: (name) => {
        // A transient unit gets the drop-ins that are there when it is made, with no reload before.
        const files = (this.transientFiles.has(name) && this.newest?.deref()) || store;
        const unit = this.withDefaults(files.load(name));
        this.readAt.set(unit, Date.now());
        return unit;
      },
    };
  }

  /** @param isKnownStale The caller has changed a drop-in, which the search path's folders do not show. */
  openIfStale(isKnownStale = false): UnitProvider | undefined {
    return !this.reloading && (isKnownStale || this.store?.isStale) ? this.open() : undefined;
  }

  /** Whether one of its files has been touched, or it would load differently now. */
  hasChanged(loaded: Unit, files: UnitStore): boolean {
    const unit = withoutHardware(loaded);
    const fingerprint = ({ loadState, files: read, dependencies }: Unit): string =>
      JSON.stringify([loadState, read, dependencies]);
    const readAt = (this.readAt.get(unit) ?? 0) + 1;
    const isTouched = (path: string): boolean => {
      const modified = files.root.stat(path)?.modified ?? 0;
      return modified > readAt && modified <= Date.now() && !path.startsWith('/run/systemd/generator');
    };
    return unit.files.some(({ path }) => isTouched(path)) || fingerprint(files.load(unit.name)) !== fingerprint(unit);
  }
}
