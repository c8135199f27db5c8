// One phase of a boot: a band with its cards and its folded box, and below it the target that ends it.
import { count } from '../../terminal.js';
import type { Card, Phase, Scene } from '../scene/types.js';
import { asUnit, cardContent, framed, tagsOf } from './card.js';
import { drawFold } from './fold.js';
import { seatCards } from './grid.js';
import {
  box,
  lineHeight,
  MARGIN,
  moved,
  type Slice,
  stacked,
  tag,
  tagWidth,
  WIDTH,
  widthOf,
  wrap,
  write,
} from './pen.js';
import { CARD_WIDTH, INSET, leftOf, routeArrows } from './routes.js';

/** In a project every unit is local, and a tag on each would tell nothing. */
export function showsLocal(scene: Scene): boolean {
  const shown = scene.phases.flatMap(({ cards }) => cards).filter((card) => card.shown);
  return !scene.isComparison && shown.some(({ isLocal }) => isLocal) && !shown.every(({ isLocal }) => isLocal);
}

export function drawPhase(phase: Phase, scene: Scene, isUnfolded = false): Slice {
  const { cards, endsWith } = phase;
  return stacked([
    // A phase that is all plumbing is only its box.
    ...(isUnfolded || cards.some(({ shown }) => shown)
      ? [drawBand(phase, scene, isUnfolded)]
      : cards.length > 0
        ? [drawFold(phase, scene, MARGIN)]
        : []),
    endsWith ? drawMilestone(endsWith, scene, phase === scene.phases.at(-1)) : { height: 14, body: '' },
  ]);
}

function drawBand(phase: Phase, scene: Scene, isUnfolded: boolean): Slice {
  const title = phase.name.charAt(0).toUpperCase() + phase.name.slice(1);
  const left = INSET + widthOf(title, 'heading') + 8;
  const caption = wrap(phase.caption, 'small', WIDTH - INSET - 100 - left, 2);
  const heading = [
    box(MARGIN, 0, WIDTH - 2 * MARGIN, 34, 12, 'band'),
    write(title, INSET, 11, 'heading'),
    write(caption, left, 14, 'small', 'muted'),
    write(count(phase.cards.length, 'unit'), WIDTH - INSET, 14, 'small', 'muted end'),
  ];
  const cards = isUnfolded ? phase.cards : phase.cards.filter(({ shown }) => shown);
  const hasFold = cards.length < phase.cards.length;
  const { height, body } = stacked([
    { height: 26 + lineHeight('small') * caption.length, body: `<g class="lid">${heading.join('')}</g>` },
    ...(cards.length > 0 ? [drawCards(cards, scene)] : []),
    ...(hasFold ? [drawFold(phase, scene, INSET), { height: 14, body: '' }] : []),
  ]);
  return { height, body: box(MARGIN, 0, WIDTH - 2 * MARGIN, height, 12, 'band') + body };
}

function drawCards(cards: readonly Card[], scene: Scene): Slice {
  const rows = seatCards(cards);
  const routes = routeArrows(rows);
  const tagsLocal = showsLocal(scene);
  const tops: number[] = [];
  const bottoms: number[] = [];
  const feet = new Map<Card, number>();
  const drawn = rows.flatMap((seats, row) => {
    const top = row === 0 ? 4 : (bottoms[row - 1] ?? 0) + routes.gapAbove(row);
    const filled = seats.map((seat) => ({ ...seat, content: cardContent(seat.card, CARD_WIDTH, scene) }));
    const height = Math.max(...filled.map(({ content }) => content.height));
    tops.push(top);
    bottoms.push(top + height);
    return filled.map(({ card, column, content }) => {
      // Cards of about the same height line up. A short one beside a tall one would be mostly empty, so it stays short.
      const own = height - content.height > 72 ? content.height : height;
      feet.set(card, top + own);
      return moved(leftOf(column), top, framed(card, content, CARD_WIDTH, own, tagsLocal));
    });
  });
  return { height: (bottoms.at(-1) ?? 0) + 18, body: routes.draw({ tops, bottoms, feet }) + drawn.join('\n') };
}

/** A line across the whole picture, with the target's name on it. */
function drawMilestone(card: Card, scene: Scene, isLast: boolean): Slice {
  const name = wrap(card.unit, 'name', 600);
  const tags = tagsOf(card, false);
  const room = tags.reduce((sum, [label]) => sum + tagWidth(label) + 6, 0);
  const width = Math.max(...name.map((line) => widthOf(line, 'name'))) + room + (room > 0 ? 24 : 32);
  const height = 14 + name.length * lineHeight('name');
  const [left, top] = [(WIDTH - width) / 2, 12];
  const parts = [box(left, top, width, height, 15, 'face goal')];
  let x = left + (room > 0 ? 7 : 15);
  for (const [label, tone] of tags) {
    parts.push(tag(label, x, top + height / 2 - 9, tone));
    x += tagWidth(label) + 6;
  }
  parts.push(write(name, x + 1, top + 6.5, 'name', 'on-goal'));
  const notes = wrap(notesOn(card, scene), 'small', WIDTH - 2 * INSET);
  const stem = `M${WIDTH / 2} 0v${top + height + (isLast || notes.length > 0 ? 0 : top)}`;
  const lines = `<path class="rule" d="M${MARGIN} ${top + height / 2}H${WIDTH - MARGIN}"/><path class="stem" d="${stem}"/>`;
  return {
    height: height + 2 * top + (notes.length > 0 ? notes.length * lineHeight('small') + 4 : 0),
    body: lines + asUnit(card, parts.join('')) + write(notes, WIDTH / 2, top + height + 5, 'small', 'muted middle'),
  };
}

/** A well-known target has no card, so what a card would list stands under its name where it is asked for. */
function notesOn({ links, settings = [] }: Card, { isComplete }: Scene): string {
  const waits = links.filter((link) => link.waits && (isComplete || link.change));
  const signed = (change: string | undefined, text: string): string => (change ? `${change} ${text}` : text);
  return [
    ...settings.map(({ change, text }) => signed(change, text)),
    ...(waits.length > 0 ? [`waits for: ${waits.map(({ to, change }) => signed(change, to)).join(', ')}`] : []),
  ].join(' · ');
}
