// A scene as one SVG file: 1,000 pixels wide, as tall as it needs, and light or dark as the reader's screen is.
import { count } from '../../terminal.js';
import type { Scene } from '../scene/types.js';
import { drawLegend } from './legend.js';
import { escaped, lineHeight, MARGIN, type Slice, stacked, WIDTH, wrap, write } from './pen.js';
import { drawPhase } from './phase.js';
import { drawRing } from './ring.js';
import { colours, DARK, LIGHT, SHAPES } from './theme.js';

export function toSvg(scene: Scene): string {
  const shown = scene.phases.flatMap(({ cards }) => cards).filter((card) => card.shown);
  const { height, body } = stacked([
    drawTitle(scene),
    drawRings(scene),
    drawLegend(scene, shown),
    ...scene.phases.map((phase) => drawPhase(phase, scene)),
    { height: 10, body: '' },
  ]);
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${Math.ceil(height)}" viewBox="0 0 ${WIDTH} ${Math.ceil(height)}">
<title>${escaped(scene.title)}</title>
<style>
${SHAPES}
${colours(LIGHT)}
@media (prefers-color-scheme: dark) {
${colours(DARK)}
}
</style>
<rect class="paper" width="100%" height="100%" rx="12"/>
${body}
</svg>
`;
}

function drawTitle({ title, summary }: Scene): Slice {
  const [first, second] = [wrap(title, 'title', WIDTH - 2 * MARGIN), wrap(summary, 'prose', WIDTH - 2 * MARGIN)];
  const y = 22 + first.length * lineHeight('title');
  return {
    height: y + second.length * lineHeight('prose') + 16,
    body: write(first, MARGIN, 18, 'title') + write(second, MARGIN, y, 'prose', 'muted'),
  };
}

export const moreRingsNote = ({ moreRings }: Scene): string =>
  `And ${count(moreRings, 'more cycle')}. bootwave graph --cycles draws them all.`;

export function drawRings(scene: Scene): Slice {
  const note = { height: 34, body: write(moreRingsNote(scene), MARGIN, 0, 'prose', 'red') };
  return stacked([
    ...scene.rings.map((ring) => drawRing(ring, scene.isComparison)),
    ...(scene.moreRings > 0 ? [note] : []),
  ]);
}
