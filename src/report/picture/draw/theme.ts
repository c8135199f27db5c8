// The colours of the pictures, light and dark, and the style sheet that applies them.
import { FONTS } from './pen.js';

export const LIGHT = {
  paper: '#ffffff',
  band: '#f4f6fa',
  card: '#ffffff',
  border: '#c9d1dc',
  ink: '#1b2330',
  muted: '#586474',
  line: '#7a8697',
  cell: '#8593a8',
  target: '#24407a',
  onTarget: '#ffffff',
  blue: '#1f62d0',
  blueWash: '#e4eeff',
  violet: '#7c45d6',
  violetWash: '#f0e8ff',
  chain: '#f5a623',
  chainWash: '#fde7bd',
  onChain: '#2e1d00',
  green: '#15753a',
  greenWash: '#e2f6e8',
  red: '#c5222d',
  redWash: '#fdeaea',
  amber: '#8a5a00',
  amberWash: '#fff4d6',
};
export type Palette = Readonly<typeof LIGHT>;

export const DARK: Palette = {
  paper: '#0d1117',
  band: '#151b24',
  card: '#1d2531',
  border: '#3a4657',
  ink: '#e8edf4',
  muted: '#a0acbc',
  line: '#8592a5',
  cell: '#73839b',
  target: '#a9c6ff',
  onTarget: '#0d1b36',
  blue: '#6ea8ff',
  blueWash: '#1a2c4b',
  violet: '#bf9bff',
  violetWash: '#31254d',
  chain: '#f5b13d',
  chainWash: '#54401a',
  onChain: '#2e1d00',
  green: '#5bd07f',
  greenWash: '#14301f',
  red: '#ff8585',
  redWash: '#3a1a1e',
  amber: '#f0c05a',
  amberWash: '#352b12',
};

export const SANS = 'Inter, -apple-system, "Segoe UI", Roboto, Helvetica, Arial, sans-serif';
export const FIXED = 'ui-monospace, SFMono-Regular, Menlo, Consolas, "DejaVu Sans Mono", monospace';

/** The part of the style sheet that is the same in light and dark. */
export const SHAPES = [
  ...Object.entries(FONTS).map(
    ([font, { size, weight, isFixed }]) => `text.${font}{font:${weight} ${size}px ${isFixed ? FIXED : SANS}}`,
  ),
  'text{text-rendering:geometricPrecision}.middle{text-anchor:middle}.end{text-anchor:end}.struck{text-decoration:line-through}',
  '.wire{fill:none;stroke-linejoin:round}.head{stroke-width:1.5;stroke-linejoin:round}.halo{fill:none;stroke-width:9}.stem{stroke-width:2.5}',
  '.face.skipped{stroke-dasharray:4 3}.face.on-chain,.face.toned{stroke-width:1.6}',
].join('\n');

/** Written out for each palette, since many programs that show an SVG do not know CSS variables. */
export function colours(palette: Palette): string {
  const { paper, band, card, border, ink, muted, line, cell, target, onTarget, chain, chainWash, onChain } = palette;
  const tones = (['blue', 'violet', 'green', 'red', 'amber'] as const).map((tone) => {
    const [strong, wash] = [palette[tone], palette[`${tone}Wash`]];
    return (
      `text.${tone},text.on-${tone}{fill:${strong}}.patch.${tone}{fill:${wash}}.face.${tone}{fill:${wash};stroke:${strong}}` +
      `.wire.${tone},.head.${tone}{stroke:${strong}}.solid.${tone},.patch.solid-${tone}{fill:${strong}}text.on-solid-${tone}{fill:${paper}}`
    );
  });
  return [
    `.paper{fill:${paper}}.band{fill:${band}}text{fill:${ink}}text.muted,text.on-grey{fill:${muted}}.patch.grey{fill:${band}}`,
    `.face{fill:${card};stroke:${border}}.face.skipped{fill:${band};stroke:${line}}.fold .face{fill:${band}}.face.aim{fill:${palette.blueWash}}`,
    `.face.goal{fill:${target};stroke:${target}}text.on-goal{fill:${onTarget}}.rule{stroke:${border}}.stem{stroke:${target}}`,
    `.cell{fill:${cell};stroke:${cell}}.cell.on-chain{fill:${chain};stroke:${chain}}.cell.skipped{fill:${card}}`,
    `.face.on-chain{stroke:${chain}}.patch.chain{fill:${chain}}text.on-chain{fill:${onChain}}.halo{stroke:${chainWash}}`,
    `.hollow{fill:${card}}.open{fill:none}.wire.grey,.head.grey{stroke:${line}}.solid.grey{fill:${line}}`,
    `.wire.ink,.head.ink{stroke:${ink}}.solid.ink{fill:${ink}}`,
    ...tones,
  ].join('\n');
}
