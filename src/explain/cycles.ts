// Spells out each ordering cycle, and finds changes that a second plan shows to end it.

import { withoutSuffix } from '../base/strings.js';
import { authorship, describePosition } from '../graph/origin.js';
import type { Origin } from '../graph/types.js';
import { withFiles } from '../load/install/what-if.js';
import { BUILT_IN_FOLDER } from '../load/search/search-path.js';
import { UnitStore } from '../load/search/store.js';
import { originOfWait } from '../plan/break-cycles.js';
import type { Cycle } from '../plan/types.js';
import type { Position } from '../unit/dependency.js';
import { isUnitName } from '../unit/names.js';
import { expandSpecifiers } from '../unit/specifiers.js';
import { splitLines } from '../unit/text.js';
import { assignmentsOf } from '../unit/unit.js';
import { splitOnSpace } from '../unit/words.js';
import { type Planned, planBoot } from './planned.js';
import type { Step } from './steps.js';

export interface ExplainedCycle extends Cycle {
  readonly steps: readonly Step[];
  /** Each is enough by itself. */
  readonly fixes: readonly string[];
  /** For each fix, the indexes of the steps that it removes. */
  readonly removes: readonly (readonly number[])[];
}

interface Edit {
  readonly description: string;
  readonly path: string;
  readonly content: string;
  /** Higher for a change to the administrator's own files. */
  readonly rank: number;
}

const MOST_FIXES = 3;
/** Each trial loads the system again, so a large one gets fewer. The unit is one unit loaded. */
const TRIAL_BUDGET = 30_000;

/** The same for a cycle wherever one starts going round it. */
export const signature = ({ units }: Cycle): string => [...units].sort().join(' ');

export function explainCycles(planned: Planned): ExplainedCycle[] {
  const { graph, plan } = planned;
  if (plan.cycles.length === 0) return [];
  let trials = plan.request.mode === 'shutdown' ? 0 : Math.floor(TRIAL_BUDGET / [...graph.units()].length);
  return plan.cycles.map((cycle) => {
    const steps = cycle.units.map((from, index): Step => {
      const to = cycle.units[(index + 1) % cycle.units.length] as string;
      return { from, kind: 'After', to, origin: originOfWait(graph, from, to) };
    });
    const fixes: string[] = [];
    const removes: number[][] = [];
    const edits = trials > 0 ? steps.flatMap((step) => editsFor(planned, step)) : [];
    for (const edit of new Map(
      edits.sort((a, b) => b.rank - a.rank).map((each) => [each.description, each]),
    ).values()) {
      // Changing what a package ships is a last resort.
      if (fixes.length === MOST_FIXES || (fixes.length > 0 && edit.rank < 2) || trials-- <= 0) break;
      const cured = curedBy(planned, cycle, edit);
      if (!cured) continue;
      fixes.push(edit.description);
      removes.push(
        steps.flatMap(({ from, to }, index) => (cured.graph.neighbours(from, 'After').includes(to) ? [] : index)),
      );
    }
    return { ...cycle, steps, fixes, removes };
  });
}

/** The system after the edit, if its plan is still possible and has no cycle but the other ones that it had. */
function curedBy({ store, plan }: Planned, cycle: Cycle, { path, content }: Edit): Planned | undefined {
  const edited = planBoot(new UnitStore(withFiles(store.layout, [[path, content]])), plan.request.unit);
  const after = edited.plan;
  const others = new Set(plan.cycles.filter((other) => other !== cycle).map(signature));
  const isPossible = after.ok || after.failure?.reason === 'cycle';
  return isPossible && after.cycles.every((left) => others.has(signature(left))) ? edited : undefined;
}

function editsFor(planned: Planned, { from, to, origin }: Step): Edit[] {
  if (origin?.kind === 'file')
    return origin.file === '/etc/fstab' ? fstabEdits(planned, origin) : dropName(planned, origin, [from, to]);
  return origin?.kind === 'default' ? [from, to].flatMap((name) => dropDefaults(planned, name)) : [];
}

function editLine({ store }: Planned, at: Position, description: string, change: (line: string) => string): Edit[] {
  const lines = splitLines(at.file.startsWith(BUILT_IN_FOLDER) ? '' : (store.root.read(at.file) ?? ''));
  const line = lines[at.line - 1];
  if (line === undefined || change(line) === line) return [];
  lines[at.line - 1] = change(line);
  const origin: Origin = { kind: 'file', ...at };
  return [
    { description, path: store.root.resolve(at.file).path, content: lines.join('\n'), rank: authorship(origin) + 0.5 },
  ];
}

function fstabEdits(planned: Planned, at: Position): Edit[] {
  const place = describePosition(at);
  const inOptions = (change: (options: string) => string) => (line: string) =>
    line.replace(/^(\s*(?:\S+\s+){3})(\S+)/, (_, fields, options) => fields + change(options));
  const options =
    splitLines(planned.store.root.read(at.file) ?? '')[at.line - 1]?.match(/x-systemd\.(after|before)=[^,\s]+/g) ?? [];
  return [
    ...editLine(
      planned,
      at,
      `add nofail to ${place}`,
      inOptions((text) => `${text},nofail`),
    ),
    ...options.flatMap((option) =>
      editLine(
        planned,
        at,
        `remove ${option} from ${place}`,
        inOptions((text) => text.replace(option, 'defaults')),
      ),
    ),
  ];
}

/** Takes the other unit's name out of the After= or Before= that one of the two wrote. */
function dropName(planned: Planned, at: Position, pair: readonly [string, string]): Edit[] {
  const { graph, store } = planned;
  return pair.flatMap((name, index) => {
    const unit = graph.get(name);
    const written = unit && assignmentsOf(unit).filter(({ file, line }) => file === at.file && line === at.line);
    return (written ?? []).flatMap(({ key, value }) => {
      const word = splitOnSpace(value).find((candidate) => {
        const expanded = /%[^%inNpj]/.test(candidate)
          ? candidate
          : expandSpecifiers(candidate, { name, fragmentPath: undefined, system: store.specifiers });
        return isUnitName(expanded) && store.realName(expanded) === pair[1 - index];
      });
      if (!word || (key !== 'After' && key !== 'Before')) return [];
      // In an init script's header a service goes by its bare name.
      const spellings = [word, withoutSuffix(word, '.service')];
      const without = (line: string): string =>
        line
          .split(/(?<=[=\s])|(?=\s)/)
          .filter((part) => !spellings.includes(part))
          .join('');
      return editLine(planned, at, `remove ${word} from ${key}= at ${describePosition(at)}`, without);
    });
  });
}

function dropDefaults({ graph, store }: Planned, name: string): Edit[] {
  const unit = graph.get(name);
  if (!unit?.fragmentPath || unit.fragmentPath === '/etc/fstab' || unit.type === 'target') return [];
  return [
    {
      description: `set DefaultDependencies=no in ${name}`,
      path: `${store.layout.configFolder}/${name}.d/zz-trial.conf`,
      content: '[Unit]\nDefaultDependencies=no\n',
      rank: authorship({ kind: 'file', file: unit.fragmentPath, line: 1 }) + 0.75,
    },
  ];
}
