// The box that stands for the units of a phase that have no card: a count, a small square for each, and what they are.
import { groupBy } from '../../../base/lists.js';
import { typeOf } from '../../../unit/names.js';
import { count, some } from '../../terminal.js';
import type { Card, Change, Phase, Scene } from '../scene/types.js';
import { CHANGES } from './card.js';
import { box, escaped, lineHeight, type Slice, tag, tagWidth, WIDTH, widthOf, wrap, write } from './pen.js';
import { INSET } from './routes.js';

const CELL = 13;
const MOST_CELL_ROWS = 3;
const LEFT = INSET + 10;
const RIGHT = WIDTH - LEFT;
const CELLS_LEFT = 390;

export const foldedIn = ({ cards }: Phase): Card[] => cards.filter(({ shown }) => !shown);

export function foldLabel(phase: Phase, { isComparison }: Scene): string {
  const folded = foldedIn(phase);
  const isUnchanged = isComparison && folded.every(({ change }) => !change);
  const which = isUnchanged ? 'unchanged ' : folded.length < phase.cards.length ? 'more ' : '';
  return `${phase.name}: ${count(folded.length, `${which}unit`)}`;
}

export const changesIn = (cards: readonly Card[]): { change: Change; names: string[] }[] =>
  (['added', 'removed', 'changed'] as const)
    .map((change) => ({ change, names: cards.flatMap((card) => (card.change === change ? card.unit : [])).sort() }))
    .filter(({ names }) => names.length > 0);

export function drawFold(phase: Phase, scene: Scene, inset: number): Slice {
  const folded = foldedIn(phase);
  const label = wrap(foldLabel(phase, scene), 'label', CELLS_LEFT - LEFT - 12);
  const perRow = Math.floor((RIGHT - CELLS_LEFT) / CELL);
  const cells =
    folded.length > perRow * MOST_CELL_ROWS
      ? []
      : folded.toSorted((a, b) => Number(a.passedOver) - Number(b.passedOver));
  const parts = [write(label, LEFT, 10, 'label')];
  for (const [index, { unit, passedOver, step, change }] of cells.entries()) {
    const x = RIGHT - CELL * (Math.min(perRow, cells.length) - (index % perRow)) + 4;
    const classes = change
      ? `solid ${CHANGES[change].tone}`
      : `cell${passedOver ? ' skipped' : ''}${step ? ' on-chain' : ''}`;
    const square = box(x, 14 + CELL * Math.floor(index / perRow), 9, 9, 2, classes);
    parts.push(`<g><title>${escaped(unit)}</title>${square}</g>`);
  }
  let y = 14 + Math.max(label.length * lineHeight('label'), CELL * Math.ceil(cells.length / perRow) + 2);

  const facts = wrap(factsAbout(folded, scene), 'small', RIGHT - LEFT, 3);
  parts.push(write(facts, LEFT, y, 'small', 'muted'));
  y += facts.length * lineHeight('small');

  for (const { change, names } of changesIn(folded)) {
    const lines = wrap(some(names, 60), 'code', RIGHT - LEFT - 84);
    parts.push(tag(change, LEFT, y + 7, `solid-${CHANGES[change].tone}`), write(lines, LEFT + 84, y + 8, 'code'));
    y += 8 + lines.length * lineHeight('code');
  }

  const chain = folded.filter(({ step }) => step !== undefined);
  if (chain.length > 0) {
    parts.push(drawChain(chain, y + 6));
    y += 25;
  }
  const height = y + 10;
  const sheets = [6, 3, 0].map((depth) =>
    box(inset + 2 * depth, depth, WIDTH - 2 * inset - 4 * depth, height, 8, 'face'),
  );
  return { height: height + 7, body: `<g class="fold">${sheets.join('')}${parts.join('')}</g>` };
}

/** Names those that a card waits for, so that the reader finds every name somewhere. */
function factsAbout(folded: readonly Card[], scene: Scene): string {
  const types = [...groupBy(folded, ({ unit }) => typeOf(unit))].sort(([, a], [, b]) => b.length - a.length);
  const passedOver = folded.filter((card) => card.passedOver).length;
  const readers = scene.phases.flatMap(({ cards }) => cards).filter(({ shown }) => shown);
  const mentioned = new Set(readers.flatMap(({ links }) => links.map(({ to }) => to)));
  const names = folded.map(({ unit }) => unit);
  const awaited = names.filter((unit) => mentioned.has(unit));
  const contents = types.map(([type, cards]) => count(cards.length, type)).join(', ');
  const isAllOnChain = names.length <= 3 && folded.every(({ step }) => step);
  const which = passedOver < folded.length ? passedOver : passedOver > 1 ? 'them all' : 'it';
  return [
    !isAllOnChain && (names.length <= 3 ? `${names.join(', ')}.` : `${contents}.`),
    names.length > 3 && awaited.length > 0 && !scene.isComparison && `Among them: ${some(awaited, 6)}.`,
    names.length > 100 && familiesOf(names),
    passedOver > 0 && `A container passes over ${which}.`,
  ]
    .filter(Boolean)
    .join(' ');
}

/** So many units mostly come from a few templates or one script. Their names, less the part that varies, tell which. */
function familiesOf(names: readonly string[]): string | false {
  const families = [...groupBy(names, (name) => name.replace(/(?<=@).+(?=\.)|\d+/g, '*'))]
    .filter(([, members]) => members.length >= 10)
    .sort(([, a], [, b]) => b.length - a.length)
    .map(([pattern, members]) => `${pattern} (${members.length})`);
  return families.length > 0 && `By name: ${some(families, 8)}.`;
}

/** The steps of the chain that lie in the box: all that fit on one line, or else the first ones and the last. */
function drawChain(chain: readonly Card[], y: number): string {
  const nameOf = ({ unit }: Card): string => wrap(unit, 'code', 330, 1).join('');
  const room = (card: Card): number => tagWidth(String(card.wave)) + widthOf(nameOf(card), 'code') + 18;
  const gap = (skipped: number): string => `… ${skipped} more …`;
  const last = chain.at(-1) as Card;
  const parts: string[] = [];
  let x = LEFT;
  const put = (card: Card): void => {
    const wave = String(card.wave);
    parts.push(tag(wave, x, y, 'chain'), write(nameOf(card), x + tagWidth(wave) + 5, y + 1, 'code'));
    x += room(card);
  };
  for (const [index, card] of chain.slice(0, -1).entries()) {
    const left = chain.length - 1 - index;
    const reserve = room(last) + (left > 1 ? widthOf(gap(left), 'small') + 14 : 0);
    if (x + room(card) + reserve > RIGHT) {
      parts.push(write(gap(left), x, y + 1, 'small', 'muted'));
      x += widthOf(gap(left), 'small') + 14;
      break;
    }
    put(card);
  }
  put(last);
  return parts.join('');
}
