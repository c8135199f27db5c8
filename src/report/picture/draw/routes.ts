// Leads the arrows of a phase through the gaps between its cards, never across one.
// All arrows of one kind to one unit join in a bundle, which has a track to itself in each gap that it uses.
import { groupBy } from '../../../base/lists.js';
import type { Card, LinkKind } from '../scene/types.js';
import { arrowFor, head, headLength, wire } from './arrows.js';
import { COLUMNS, type Seat } from './grid.js';
import { escaped, MARGIN, round, WIDTH } from './pen.js';

const GUTTER = 24;
export const INSET = MARGIN + 20;
export const CARD_WIDTH = (WIDTH - 2 * INSET - (COLUMNS - 1) * GUTTER) / COLUMNS;
export const leftOf = (column: number): number => INSET + column * (CARD_WIDTH + GUTTER);

/** In rows. No eye follows a longer arrow, and thousands of them would stall a browser. */
const LONGEST_ARROW = 40;
const TRACK = 8;
const PORT = 16;
const portOf = ({ column }: Seat): number => leftOf(column) + CARD_WIDTH / 2;

/** The vertical tracks: one in each margin, and three between two columns. */
const MIDDLES = Array.from({ length: COLUMNS + 1 }, (_, column) => leftOf(column) - GUTTER / 2);
const LANES = [...MIDDLES, ...MIDDLES.slice(1, -1).flatMap((middle) => [middle - 6, middle + 6])];

interface Bundle {
  readonly to: Seat;
  readonly kind: LinkKind;
  readonly x: number;
  /** The vertical track for those that wait from further below than the next row. */
  readonly lane: number | undefined;
  readonly from: readonly { readonly seat: Seat; readonly x: number }[];
  /** Its horizontal track in the gap above each row. */
  readonly tracks: Map<number, number>;
}

interface Heights {
  /** Of each row. */
  readonly tops: readonly number[];
  readonly bottoms: readonly number[];
  /** The bottom of each card, which can be above its row's. */
  readonly feet: ReadonlyMap<Card, number>;
}

export interface Routes {
  /** The height of the gap above a row. */
  gapAbove(row: number): number;
  draw(heights: Heights): string;
}

export function routeArrows(rows: readonly (readonly Seat[])[]): Routes {
  const bundles = bundlesOf(rows.flat());
  const gaps = new Map<number, [number, number][][]>();
  for (const bundle of bundles) {
    const next = bundle.to.row + 1;
    const stops = groupBy(bundle.from, ({ seat }) => seat.row);
    for (const row of new Set([next, ...stops.keys()])) {
      const ends = [
        ...(stops.get(row) ?? []).map(({ x }) => x),
        row === next ? bundle.x : [],
        bundle.lane ?? [],
      ].flat();
      const [left, right] = [Math.min(...ends), Math.max(...ends)];
      const tracks = gaps.get(row) ?? [];
      gaps.set(row, tracks);
      const free = tracks.findIndex((spans) => spans.every(([from, to]) => to + PORT <= left || right + PORT <= from));
      const track = free < 0 ? tracks.push([]) - 1 : free;
      tracks[track]?.push([left, right]);
      bundle.tracks.set(row, track);
    }
  }
  return {
    gapAbove: (row) => (gaps.has(row) ? 30 + TRACK * (gaps.get(row)?.length ?? 0) : 18),
    draw(heights) {
      const drawn = bundles.map((bundle) => drawBundle(bundle, heights));
      return [...drawn.map(({ halo }) => halo), ...drawn.map(({ lines }) => lines)].join('');
    },
  };
}

function bundlesOf(seats: readonly Seat[]): Bundle[] {
  const arrows = seats
    .flatMap((seat) => seat.arrows.map(({ link, to }) => ({ seat, to, kind: link.kind })))
    .filter(({ seat, to }) => seat.row - to.row <= LONGEST_ARROW);
  const groups = [...groupBy(arrows, ({ to, kind }) => `${to.card.unit} ${kind}`).values()];
  const busyUntil = new Map<number, number>();
  const used = new Map<string, number>();
  const nextAt = (place: string): number => {
    const taken = used.get(place) ?? 0;
    used.set(place, taken + 1);
    return taken;
  };
  return groups
    .sort(([a], [b]) => (a?.to.row ?? 0) - (b?.to.row ?? 0))
    .flatMap((group): Bundle[] => {
      const { to, kind } = group[0] as (typeof group)[number];
      const far = group.filter(({ seat }) => seat.row > to.row + 1).map(({ seat }) => seat);
      const middle = (portOf(to) + far.reduce((sum, seat) => sum + portOf(seat), 0) / far.length) / 2;
      const cost = (lane: number): number => Math.abs(lane - middle) + (MIDDLES.includes(lane) ? 0 : GUTTER);
      const [lane] = LANES.filter((each) => far.length > 0 && (busyUntil.get(each) ?? -1) <= to.row).sort(
        (a, b) => cost(a) - cost(b),
      );
      if (lane !== undefined) busyUntil.set(lane, far.at(-1)?.row ?? 0);
      // With every lane taken, those further below go without an arrow. Their cards still name what they wait for.
      const drawn = group.filter(({ seat }) => lane !== undefined || seat.row === to.row + 1);
      if (drawn.length === 0) return [];
      const order = nextAt(`${to.card.unit} heads`);
      const x = portOf(to) + PORT * Math.ceil(order / 2) * (order % 2 === 0 ? -1 : 1);
      // A tail leaves on the side that its line comes from, between the places of two heads, so no two lines overlap.
      const from = drawn.map(({ seat }) => {
        const isNext = seat.row === to.row + 1;
        if (isNext && seat.column === to.column) return { seat, x };
        const side = (isNext ? x : (lane ?? x)) < portOf(seat) ? -1 : 1;
        return { seat, x: portOf(seat) + side * PORT * ((nextAt(`${seat.card.unit} ${side}`) % 5) + 0.5) };
      });
      return [{ to, kind, x, lane, from, tracks: new Map() }];
    });
}

type Point = readonly [x: number, y: number];

function drawBundle(
  { to, kind, x, lane = 0, from, tracks }: Bundle,
  { tops, bottoms, feet }: Heights,
): { halo: string; lines: string } {
  const arrow = arrowFor(kind);
  const tip = (feet.get(to.card) ?? 0) + 1.5;
  const level = (row: number): number => (bottoms[row - 1] ?? 0) + 19 + TRACK * (tracks.get(row) ?? 0);
  const first = level(to.row + 1);
  // Each path starts at the head, so that the dashes of paths that share a stretch fall on each other.
  const paths = from.map(({ seat, x: tail }) => {
    const last = level(seat.row);
    const detour: Point[] =
      seat.row > to.row + 1
        ? [
            [lane, first],
            [lane, last],
          ]
        : [];
    const points: Point[] = [
      [x, tip + headLength(arrow)],
      [x, first],
      ...detour,
      [tail, last],
      [tail, tops[seat.row] ?? 0],
    ];
    return { seat, path: rounded(points) };
  });
  const onChain = paths.find(({ seat }) => to.card.step !== undefined && seat.card.step === to.card.step + 1);
  const lines = paths.map(({ seat, path }) => {
    const ends = `data-from="${escaped(seat.card.unit)}" data-to="${escaped(to.card.unit)}"`;
    return `<g class="edge ${kind}" ${ends}>${wire(path, arrow)}${head(x, tip, -90, arrow)}</g>`;
  });
  return { halo: onChain ? `<path class="halo" d="${onChain.path}"/>` : '', lines: lines.join('') };
}

/** A path through points that differ in only x or y, with round corners. */
function rounded(points: readonly Point[]): string {
  const spelt = ([x, y]: Point): string => `${round(x)} ${round(y)}`;
  const toward = ([x, y]: Point, [otherX, otherY]: Point): Point => {
    const step = (distance: number): number => Math.sign(distance) * Math.min(7, Math.abs(distance) / 2);
    return [x + step(otherX - x), y + step(otherY - y)];
  };
  return points
    .map((point, index) => {
      const [before, after] = [points[index - 1], points[index + 1]];
      if (!before || !after) return `${before ? 'L' : 'M'}${spelt(point)}`;
      return `L${spelt(toward(point, before))}Q${spelt(point)} ${spelt(toward(point, after))}`;
    })
    .join('');
}
