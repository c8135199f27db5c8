// Chooses the lines of a unit's card: what it waits for, and what else it names.
import { authorship, isWritten } from '../../../graph/origin.js';
import type { Graph, Origin } from '../../../graph/types.js';
import type { PlannedJob } from '../../../plan/types.js';
import { typeOf } from '../../../unit/names.js';
import { EDGE_KINDS, type EdgeKind, isBoilerplate, type PictureOptions } from '../picture.js';
import type { Link } from './types.js';

/** The kinds that say how much a unit needs what it waits for. The others are listed apart from any ordering. */
const NEEDS: readonly EdgeKind[] = ['BindsTo', 'Requires', 'Requisite', 'Upholds', 'Wants', 'PartOf'];

const isMembership = (origin: Origin): boolean => 'rule' in origin && origin.rule === 'target-after-members';

export function linksOf(
  graph: Graph,
  { unit, after }: Pick<PlannedJob, 'unit' | 'after'>,
  hasJob: (unit: string) => boolean,
  { all = false, kinds: chosen }: PictureOptions,
): Link[] {
  const kinds = chosen ?? EDGE_KINDS;
  const counts = (kind: EdgeKind, to: string): boolean => all || !graph.origins(unit, kind, to).every(isBoilerplate);
  const needs = new Map<string, EdgeKind>();
  const others: Link[] = [];
  for (const kind of EDGE_KINDS) {
    if (kind === 'After' || !kinds.includes(kind)) continue;
    for (const to of graph.neighbours(unit, kind)) {
      // What a socket, a timer or a failure starts has no job at boot, and is worth naming all the same.
      if (!(hasJob(to) || kind === 'Triggers' || kind === 'OnFailure') || !counts(kind, to)) continue;
      if (!NEEDS.includes(kind)) others.push({ to, kind, waits: false });
      else if (!needs.has(to)) needs.set(to, kind);
    }
  }

  const waits: Link[] = [];
  for (const to of after) {
    const kind = needs.get(to) ?? 'After';
    needs.delete(to);
    // A job also waits for the stop of a unit that is ordered after it.
    const origins = [graph.origins(unit, 'After', to), graph.origins(unit, 'Before', to)].flat();
    if (!kinds.includes(kind) || (!all && kind === 'After' && origins.every(isBoilerplate))) continue;
    const isMember = typeOf(unit) === 'target' && origins.some(isMembership) && !origins.some(isWritten);
    waits.push({ to, kind, waits: true, isMember });
  }
  // Packages want many units that they do not wait for. In the administrator's own file, that is often a slip.
  const isWorthALine = ({ to, kind }: Link): boolean =>
    all ||
    chosen !== undefined ||
    kind !== 'Wants' ||
    authorship(graph.origins(unit, kind, to).find((origin) => origin.kind === 'file')) === 2;
  const unordered = Array.from(needs, ([to, kind]): Link => ({ to, kind, waits: false })).filter(isWorthALine);
  const strongestFirst = (a: Link, b: Link): number => EDGE_KINDS.indexOf(a.kind) - EDGE_KINDS.indexOf(b.kind);
  return [...waits.sort(strongestFirst), ...unordered, ...others];
}
