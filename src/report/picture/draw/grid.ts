// Gives each card of a phase a row and a column, so that a card is always below those that it waits for.
// Graphviz cannot be held to a width, and a fixed width is what keeps the text legible.
import { groupBy } from '../../../base/lists.js';
import { compareNames } from '../../../unit/names.js';
import { impliedOrderings } from '../reduce.js';
import type { Card, Link, LinkKind } from '../scene/types.js';

export const COLUMNS = 4;
const EVERY_COLUMN = Array.from({ length: COLUMNS }, (_, column) => column);

type Wait = Pick<Link, 'to' | 'isMember'> & { readonly kind: LinkKind };

export interface Seat {
  readonly card: Card;
  readonly row: number;
  /** Has a fraction where a short row is centred. */
  column: number;
  /** The waits that get an arrow. */
  readonly arrows: readonly { readonly link: Wait; readonly to: Seat }[];
}

/** Takes cards that come after all that they wait for, and returns the rows. */
export function seatCards(cards: readonly Card[]): Seat[][] {
  const waits = waitsAmong(cards);
  const awaited = new Set([...waits.values()].flatMap((links) => links.map(({ to }) => to)));
  const isJoined = ({ unit }: Card): boolean => awaited.has(unit) || (waits.get(unit) ?? []).length > 0;
  const rows: (Seat | undefined)[][] = [];
  const seats = new Map<string, Seat>();
  /** For a full row, a later one to look at. It keeps ten thousand cards from each passing every full row. */
  const onward = new Map<number, number>();

  const seat = (card: Card): void => {
    const above = (waits.get(card.unit) ?? []).map((link) => ({ link, to: seats.get(link.to) as Seat }));
    const first = above.reduce((least, { to }) => Math.max(least, to.row + 1), 0);
    let row = onward.get(first) ?? first;
    while (rows[row]?.every(Boolean)) row++;
    onward.set(first, row);
    // A card that others wait for gets a place with a free one below, which keeps their arrows short.
    const freeIn = (at: number): number[] =>
      EVERY_COLUMN.filter((column) => !rows[at]?.[column] && !(awaited.has(card.unit) && rows[at + 1]?.[column]));
    while (freeIn(row).length === 0) row++;
    rows[row] ??= Array.from({ length: COLUMNS });
    const cells = rows[row] as (Seat | undefined)[];
    const arrows = above.filter(({ link }) => !link.isMember);
    const ideal = arrows.reduce((sum, { to }) => sum + to.column, 0) / (arrows.length || 1);
    const column = freeIn(row).reduce((best, other) =>
      Math.abs(other - ideal) < Math.abs(best - ideal) ? other : best,
    );
    cells[column] = { card, row, column, arrows };
    seats.set(card.unit, cells[column]);
  };
  for (const card of familyByFamily(cards.filter(isJoined), waits)) seat(card);
  for (const card of cards.filter((each) => !isJoined(each)).sort(byChangeThenName)) seat(card);

  const seated = rows.map((cells) => cells.filter((cell) => cell !== undefined));
  const isNarrow = seated.every((row) => row.length < COLUMNS);
  // An arrow that skips a row needs the gap between two columns, which centring would close.
  if (isNarrow && [...seats.values()].every(({ row, arrows }) => arrows.every(({ to }) => to.row === row - 1)))
    for (const row of seated)
      for (const [index, each] of row.entries()) each.column = index + (COLUMNS - row.length) / 2;
  return seated;
}

/** Depth first, so that a card is seated as soon as all that it waits for are. Those that others wait for go first. */
function familyByFamily(cards: readonly Card[], waits: ReadonlyMap<string, readonly Wait[]>): Card[] {
  const pairs = cards.flatMap((card) => (waits.get(card.unit) ?? []).map(({ to }) => ({ card, to })));
  const waiters = groupBy(pairs, ({ to }) => to);
  const missing = new Map(cards.map((card) => [card, waits.get(card.unit)?.length ?? 0]));
  const weight = ({ unit, step }: Card): number => (step ? 2 : 0) + Number(waiters.has(unit));
  const lastFirst = (some: Card[]): Card[] => some.sort((a, b) => weight(b) - weight(a)).reverse();
  const stack = lastFirst(cards.filter((card) => missing.get(card) === 0));
  const order: Card[] = [];
  for (let next = stack.pop(); next; next = stack.pop()) {
    order.push(next);
    const freed = (waiters.get(next.unit) ?? []).map(({ card }) => card);
    for (const card of freed) missing.set(card, (missing.get(card) ?? 0) - 1);
    for (const card of lastFirst(freed.filter((each) => missing.get(each) === 0))) stack.push(card);
  }
  return order;
}

const RANKS = ['added', 'removed', 'changed', undefined] as const;

const byChangeThenName = (a: Card, b: Card): number =>
  RANKS.indexOf(a.change) - RANKS.indexOf(b.change) || compareNames(a.unit.toLowerCase(), b.unit.toLowerCase());

/** Leaves out a bare ordering that two other arrows already show. The card still lists it. */
function waitsAmong(cards: readonly Card[]): Map<string, Wait[]> {
  const earlier = new Map<string, Wait[]>();
  for (const { unit, links } of cards)
    earlier.set(
      unit,
      links.filter(({ to, waits, change }) => waits && change !== 'removed' && earlier.has(to)),
    );
  const isImplied = impliedOrderings(
    Array.from(earlier, ([unit, links]) => ({ unit, after: links.map(({ to }) => to) })),
  );
  for (const [unit, links] of earlier)
    earlier.set(
      unit,
      links.filter(({ to, kind }) => kind !== 'After' || !isImplied(unit, to)),
    );
  const above = new Set<string>();
  for (const { unit, races = [] } of cards) {
    // Two cards have one arrow between them, so a race takes the place of the wait that is not enough.
    for (const { needs } of races.filter((race) => above.has(race.needs)))
      earlier.set(unit, [...(earlier.get(unit) ?? []).filter(({ to }) => to !== needs), { to: needs, kind: 'Race' }]);
    above.add(unit);
  }
  return earlier;
}
