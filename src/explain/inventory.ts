// The units that a system has, and the part that each has in its boot.
import { type FileState, FileStates } from '../load/install/state.js';
import { compareNames, isTemplate } from '../unit/names.js';
import type { LoadState } from '../unit/unit.js';
import { type Planned, unitsInUse } from './planned.js';

export interface ListedUnit {
  readonly name: string;
  readonly description: string;
  readonly loadState: LoadState;
  /** As `systemctl is-enabled` has it. */
  readonly fileState: FileState;
  readonly atBoot: 'starts' | 'on-demand' | 'no';
  readonly fragmentPath: string | undefined;
  readonly aliases: readonly string[];
}

/** Each unit that has a file, and each instance that the boot uses, under its real name. */
export function inventoryOf(boot: Planned): ListedUnit[] {
  const { store, plan } = boot;
  const states = new FileStates(store);
  const inUse = new Set(unitsInUse(boot));
  const started = new Set(plan.jobs.flatMap(({ unit, type }) => (type === 'start' ? unit : [])));
  const triggered = new Set([...started].flatMap((name) => boot.graph.neighbours(name, 'Triggers')));
  const own = store.fileNames().filter((name) => !store.isBuiltIn(name));
  const names = new Set([...own.map((name) => (isTemplate(name) ? name : store.realName(name))), ...inUse]);
  return [...names].sort(compareNames).map((name) => {
    const { unit, loadState, fragmentPath, aliases } = boot.graph.get(name) ?? store.load(name);
    const atBoot = started.has(name) ? 'starts' : triggered.has(name) ? 'on-demand' : 'no';
    return {
      name,
      description: unit.Description ?? '',
      loadState,
      fileState: states.of(name),
      atBoot,
      fragmentPath,
      aliases,
    };
  });
}
