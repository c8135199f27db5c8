// An ordering cycle as a ring, with each edge's cause beside it and the fixes below.
import type { Ring, RingEdge } from '../scene/types.js';
import { type Arrow, head, wire } from './arrows.js';
import { asUnit } from './card.js';
import {
  box,
  type Font,
  lineHeight,
  MARGIN,
  round,
  type Slice,
  stacked,
  tag,
  tagWidth,
  WIDTH,
  widthOf,
  wrap,
  write,
} from './pen.js';
import { INSET } from './routes.js';

const RADIUS = 160;
const CENTRE = WIDTH / 2;
const LABEL_WIDTH = CENTRE - RADIUS - 30 - INSET;
const WAIT: Arrow = { tone: 'red', width: 2, head: 'chevron', meaning: 'waits for' };
const CUT: Arrow = { ...WAIT, tone: 'green', width: 2.5, dashes: '9 6' };

export function drawRing(ring: Ring, isNew: boolean): Slice {
  const title = `${isNew ? 'New ordering' : 'Ordering'} cycle: ${ring.size} units each wait for the next`;
  const outcome = wrap(ring.outcome, 'prose', WIDTH - 2 * INSET);
  const { height, body } = stacked([
    {
      height: 64 + outcome.length * lineHeight('prose'),
      body: write(title, INSET, 14, 'heading', 'red') + write(outcome, INSET, 37, 'prose', 'muted'),
    },
    drawLoop(ring),
    drawFixes(ring),
  ]);
  return {
    height: height + 16,
    body: `<g class="ring">${box(MARGIN, 0, WIDTH - 2 * MARGIN, height, 12, 'band')}${body}</g>`,
  };
}

interface Label {
  readonly height: number;
  draw(x: number, top: number, anchor: string): string;
}

function labelOf({ from, to, reason, place, removedBy }: RingEdge): Label {
  const parts: [string, Font, string][] = [
    [`${from} waits for ${to}`, 'tag', ''],
    [reason, 'small', 'muted'],
    [place, 'code', 'blue'],
    [removedBy.length > 0 ? `fix ${removedBy.join(' or ')} removes this wait` : '', 'tag', 'green'],
  ];
  const blocks = parts.map(([text, font, tone]) => ({ lines: wrap(text, font, LABEL_WIDTH), font, tone }));
  const heightOf = (some: typeof blocks): number =>
    some.reduce((sum, { lines, font }) => sum + lines.length * lineHeight(font) + (lines.length > 0 ? 2 : 0), 0);
  return {
    height: heightOf(blocks),
    draw: (x, top, anchor) =>
      blocks
        .map(({ lines, font, tone }, index) =>
          write(lines, x, top + heightOf(blocks.slice(0, index)), font, `${tone} ${anchor}`),
        )
        .join(''),
  };
}

/**
 * The units go clockwise from the top, in rows far enough apart for a label between them. A few make a circle. More
 * stretch it into a loop with straight sides, so that the picture grows only downward.
 */
function drawLoop({ edges, dropped }: Ring): Slice {
  const labels = edges.map(labelOf);
  const names = edges.map(({ from }) => wrap(from, 'name', 230));
  const sizes = names.map((lines) => ({
    width: Math.max(...lines.map((line) => widthOf(line, 'name'))) + 28,
    height: 17 + lines.length * lineHeight('name'),
  }));
  const tallest = (all: readonly { height: number }[]): number =>
    all.reduce((most, { height }) => Math.max(most, height), 0);
  const half = edges.length / 2;
  const span = Math.max(2 * RADIUS, half * (tallest(labels) + tallest(sizes) + 20));
  const top = (sizes[0]?.height ?? 0) / 2 + 6;

  /** `turn` counts units from the first, and may have a fraction. */
  const pointAt = (turn: number): { x: number; y: number } => {
    const depth = span * (turn <= half ? turn / half : 2 - turn / half);
    const inCap = Math.max(0, RADIUS - Math.min(depth, span - depth));
    return { x: CENTRE + (turn <= half ? 1 : -1) * Math.sqrt(RADIUS ** 2 - inCap ** 2), y: top + depth };
  };
  const isOn = (index: number, { x, y }: { x: number; y: number }): boolean => {
    const [centre, size] = [pointAt(index), sizes[index % edges.length] ?? { width: 0, height: 0 }];
    return Math.abs(x - centre.x) < size.width / 2 + 5 && Math.abs(y - centre.y) < size.height / 2 + 5;
  };

  let bottom = top + span + tallest(sizes) / 2;
  const arcs = edges.map((edge, index) => {
    const points = turnsAlong(index, half)
      .map(pointAt)
      .filter((point) => !isOn(index, point) && !isOn(index + 1, point));
    const tip = points.at(-1) ?? pointAt(index + 1);
    const neck = points.findLast(({ x, y }) => Math.hypot(x - tip.x, y - tip.y) > 8) ?? pointAt(index);
    const arrow = edge.removedBy.length > 0 ? CUT : WAIT;
    const label = labels[index] as Label;
    const middle = pointAt(index + 0.5);
    const side = Math.sign(half - index - 0.5);
    // With an odd number of units, one edge crosses the bottom, and its label goes under the ring.
    if (side === 0) bottom = top + span + 18 + label.height;
    const words =
      side === 0
        ? label.draw(CENTRE, top + span + 18, 'middle')
        : label.draw(CENTRE + side * (RADIUS + 30), middle.y - label.height / 2, side < 0 ? 'end' : '');
    const fix = `fix ${edge.removedBy.join(', ')}`;
    return [
      `<g class="edge${arrow === CUT ? ' cut' : ''}">`,
      wire(`M${points.map(({ x, y }) => `${round(x)} ${round(y)}`).join('L')}`, arrow),
      head(tip.x, tip.y, (Math.atan2(tip.y - neck.y, tip.x - neck.x) * 180) / Math.PI, arrow, 1.4),
      arrow === CUT ? tag(fix, middle.x - tagWidth(fix) / 2, middle.y - 9, 'solid-green') : '',
      words,
      '</g>',
    ].join('');
  });

  const units = edges.map(({ from }, index) => {
    const { x, y } = pointAt(index);
    const { width, height } = sizes[index] ?? { width: 0, height: 0 };
    const isDropped = from === dropped;
    return asUnit(
      { unit: from, description: '' },
      box(x - width / 2, y - height / 2, width, height, 8, isDropped ? 'face toned red' : 'face') +
        write(names[index] ?? [], x, y - height / 2 + 8, 'name', isDropped ? 'middle red' : 'middle') +
        (isDropped ? tag('job dropped', x - tagWidth('job dropped') / 2, y - height / 2 - 12, 'solid-red') : ''),
    );
  });
  return { height: bottom + 20, body: arcs.join('\n') + units.join('\n') };
}

/** Points from one unit to the next. They crowd at the top and the bottom, where a little depth is a long way sideways. */
function turnsAlong(index: number, half: number): number[] {
  const eased = (from: number, to: number): number[] =>
    Array.from({ length: 49 }, (_, step) => from + ((to - from) * (1 - Math.cos((Math.PI * step) / 48))) / 2);
  return index + 0.5 === half ? [...eased(index, half), ...eased(half, index + 1)] : eased(index, index + 1);
}

export const NO_FIX = 'No single change was found that ends this cycle. Remove one of the waits at its file and line.';

function drawFixes({ fixes }: Ring): Slice {
  const heading = fixes.length > 1 ? 'To end the cycle, make one of these changes' : 'To end the cycle';
  const parts = [write(heading, INSET + 14, 12, 'heading', 'green')];
  let y = 40;
  for (const [index, fix] of (fixes.length > 0 ? fixes : [NO_FIX]).entries()) {
    const [font, indent] = fixes.length > 0 ? (['name', 68] as const) : (['prose', 14] as const);
    const lines = wrap(fix, font, WIDTH - 2 * INSET - indent - 14);
    if (fixes.length > 0) parts.push(tag(`fix ${index + 1}`, INSET + 14, y - 1, 'solid-green'));
    parts.push(write(lines, INSET + indent, y, font));
    y += lines.length * lineHeight(font) + 8;
  }
  return { height: y + 24, body: box(INSET, 0, WIDTH - 2 * INSET, y + 4, 8, 'face green') + parts.join('') };
}
