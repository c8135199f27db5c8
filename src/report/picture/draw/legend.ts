// The key to a picture. Besides the usual kinds of arrow, it explains only the marks that the picture has.

import { EDGE_KINDS, type EdgeKind } from '../picture.js';
import { type Card, chainName, type LinkKind, type Scene } from '../scene/types.js';
import { ARROWS, sample } from './arrows.js';
import { box, MARGIN, type Slice, tag, tagWidth, WIDTH, widthOf, write } from './pen.js';
import { showsLocal } from './phase.js';

const USUAL: readonly EdgeKind[] = ['After', 'Wants', 'Requires', 'Requisite'];

interface Entry {
  readonly width: number;
  readonly text: string;
  mark(x: number, y: number): string;
}

/** `cards` are those that the reader can get to see. */
export function drawLegend(scene: Scene, cards: readonly Card[]): Slice {
  const all = scene.phases.flatMap((phase) => phase.cards);
  if (all.length === 0) return { height: 0, body: '' };
  const used = new Set<LinkKind>([
    ...USUAL,
    ...(cards.some(({ races }) => races) ? (['Race'] as const) : []),
    ...cards.flatMap(({ links }) => links.flatMap(({ kind, waits }) => (waits ? kind : []))),
  ]);
  const kinds = [...new Set([...USUAL, ...EDGE_KINDS, 'Race'] as const)].flatMap((kind): Entry[] => {
    const arrow = ARROWS[kind];
    if (!arrow || !used.has(kind)) return [];
    return [{ width: 28, text: `${kind}: ${arrow.meaning}`, mark: (x, y) => sample(x, y + 9, 28, arrow) }];
  });
  const tagged = (label: string, tone: string, text: string): Entry => ({
    width: tagWidth(label),
    text,
    mark: (x, y) => tag(label, x, y, tone),
  });
  const square = (classes: string, text: string): Entry => ({
    width: 9,
    text,
    mark: (x, y) => box(x, y + 4.5, 9, 9, 2, classes),
  });
  const dashed: Entry = {
    width: 36,
    text: 'passed over in a container',
    mark: (x, y) => box(x, y + 4.5, 9, 9, 2, 'cell skipped') + box(x + 14, y + 2, 22, 14, 4, 'face skipped'),
  };
  const marks = [
    all.some(({ step }) => step) && tagged('0', 'chain', `wave of a unit on the ${chainName(scene)}`),
    all.some(({ shown }) => !shown) && square('cell', 'a folded unit'),
    all.some(({ passedOver }) => passedOver) && dashed,
    showsLocal(scene) && tagged('local', 'violet', 'written or changed on this system'),
  ].filter((entry) => entry !== false);

  const parts = [write('Time runs downward. An arrow points from a unit to what it waits for.', MARGIN, 0, 'small')];
  let y = 0;
  for (const entries of [kinds, marks]) {
    let x = WIDTH;
    for (const { width, text, mark } of entries) {
      const whole = width + 7 + widthOf(text, 'small');
      if (x + whole > WIDTH - MARGIN) [x, y] = [MARGIN, y + 22];
      parts.push(mark(x, y - 1), write(text, x + width + 7, y, 'small', 'muted'));
      x += whole + 14;
    }
  }
  return { height: y + 32, body: `<g class="legend">${parts.join('')}</g>` };
}
