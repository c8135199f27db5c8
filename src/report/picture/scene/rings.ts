// Puts an ordering cycle into the words that stand around its ring.

import type { ExplainedCycle } from '../../../explain/cycles.js';
import type { Planned } from '../../../explain/planned.js';
import type { Step } from '../../../explain/steps.js';
import { describeOrigin, describePosition } from '../../../graph/origin.js';
import { RULES } from '../../../graph/rules.js';
import type { Graph } from '../../../graph/types.js';
import { assignmentsOf } from '../../../unit/unit.js';
import { count, some } from '../../terminal.js';
import { portablePaths } from './paths.js';
import type { Ring, RingEdge, Scene } from './types.js';

const MOST_RINGS = 3;
const MOST_EDGES = 24;

/** `isWanted` says that the reader asked for the cycles, or for everything. */
export function ringsOf(
  planned: Planned,
  cycles: readonly ExplainedCycle[],
  isWanted: boolean,
): Pick<Scene, 'rings' | 'moreRings'> {
  const portable = portablePaths([planned]);
  const drawn = isWanted ? cycles : cycles.slice(0, MOST_RINGS);
  return {
    rings: drawn
      .map((cycle) => ringOf(planned.graph, cycle, portable))
      .map((ring) => (isWanted ? ring : shortened(ring))),
    moreRings: cycles.length - drawn.length,
  };
}

function ringOf(
  graph: Graph,
  { steps, dropped, candidates, fixes, removes }: ExplainedCycle,
  portable: (text: string) => string,
): Ring {
  const choice =
    candidates.length > 1
      ? `systemd may drop any of ${some(candidates, 6)}, and can choose differently at each boot.`
      : 'So does systemd.';
  return {
    size: steps.length,
    edges: steps.map((step, index) => {
      const { reason, place } = causeOf(graph, step);
      const removedBy = removes.flatMap((removed, fix) => (removed.includes(index) ? fix + 1 : []));
      return { from: step.from, to: step.to, reason, place: portable(place), removedBy };
    }),
    dropped,
    outcome: dropped
      ? `bootwave drops the job of ${dropped}. ${choice}`
      : 'Every one of them is required, so no job can be dropped and there is no boot.',
    fixes: fixes.map(portable),
  };
}

/** Keeps both ends of a long ring and the edges that a fix removes. Each stretch between them becomes one edge. */
function shortened(ring: Ring): Ring {
  if (ring.size <= MOST_EDGES) return ring;
  const stays = (edge: RingEdge | undefined, index: number): boolean =>
    !edge || index < 4 || index >= ring.size - 4 || edge.removedBy.length > 0;
  const edges: RingEdge[] = [];
  let skipped = 0;
  for (const [index, edge] of ring.edges.entries()) {
    if (!stays(edge, index) && !stays(ring.edges[index + 1], index + 1) && edge.to !== ring.dropped) {
      skipped++;
      continue;
    }
    const from = ring.edges[index - skipped]?.from ?? edge.from;
    const reason = `by way of ${count(skipped, 'more unit')}, which --cycles shows`;
    edges.push(skipped > 0 ? { ...edge, from, reason, place: '' } : edge);
    skipped = 0;
  }
  return { ...ring, edges };
}

function causeOf(graph: Graph, { from, to, origin }: Step): Pick<RingEdge, 'reason' | 'place'> {
  if (origin?.kind === 'file') {
    const keyIn = (name: string, key: string): boolean => {
      const unit = graph.get(name);
      const lines = unit ? assignmentsOf(unit) : [];
      return lines.some((each) => each.key === key && each.file === origin.file && each.line === origin.line);
    };
    const isBefore = keyIn(to, 'Before') && !(keyIn(from, 'After') && graph.get(to)?.fragmentPath !== origin.file);
    const [owner, setting] = isBefore ? [to, `Before=${from}`] : [from, `After=${to}`];
    return {
      // The reader will not find the setting spelt out in fstab, only the options that come to it.
      reason: origin.file === '/etc/fstab' ? `fstab gives ${owner} ${setting}` : `${owner} has ${setting}`,
      place: describePosition(origin),
    };
  }
  if (origin?.kind !== 'default' && origin?.kind !== 'implicit') return { reason: '', place: describeOrigin(origin) };
  const reason = `${origin.kind === 'default' ? 'by default' : 'implicitly'}, ${RULES[origin.rule]}`;
  if (origin.at) return { reason, place: describePosition(origin.at) };
  // No line says so. The nearest thing to a place is the file of the unit that the rule applies to.
  const subject = from.endsWith('.target') && origin.rule !== 'target-after-members' ? to : from;
  const file = graph.get(subject)?.fragmentPath;
  return { reason, place: file ?? '' };
}
