// How each kind of wait is drawn. No two have the same line and head, so they can be told apart without colour.
import type { LinkKind } from '../scene/types.js';
import { round } from './pen.js';

/** Each points along the x axis, with its tip at the origin. `length` is how far short of the tip the line stops. */
const HEADS = {
  chevron: { path: 'M-6-4L0 0L-6 4', fill: 'open', length: 0 },
  triangle: { path: 'M-7-3.5L0 0L-7 3.5Z', fill: 'solid', length: 6 },
  outline: { path: 'M-7-4L0 0L-7 4Z', fill: 'hollow', length: 7 },
  circle: { path: 'M0 0a3.5 3.5 0 0 0-7 0a3.5 3.5 0 0 0 7 0', fill: 'hollow', length: 7 },
  diamond: { path: 'M0 0L-5-3.5L-10 0L-5 3.5Z', fill: 'solid', length: 8 },
  lozenge: { path: 'M0 0L-5-3.5L-10 0L-5 3.5Z', fill: 'hollow', length: 10 },
} as const;

export interface Arrow {
  readonly tone: string;
  readonly width: number;
  readonly dashes?: string;
  readonly head: keyof typeof HEADS;
  readonly meaning: string;
}

const AFTER: Arrow = { tone: 'grey', width: 1.4, head: 'chevron', meaning: 'only waits' };

export const ARROWS: Readonly<Partial<Record<LinkKind, Arrow>>> = {
  After: AFTER,
  Wants: { tone: 'blue', width: 1.6, dashes: '4 3', head: 'chevron', meaning: 'also starts it' },
  Requires: { tone: 'ink', width: 2, head: 'triangle', meaning: 'starts it, fails without it' },
  Requisite: { tone: 'ink', width: 1.6, dashes: '1.6 2.4', head: 'circle', meaning: 'fails unless it is up' },
  BindsTo: { tone: 'violet', width: 2, head: 'diamond', meaning: 'requires it, and stops with it' },
  Upholds: { tone: 'green', width: 1.6, dashes: '7 2 2 2', head: 'outline', meaning: 'keeps it running' },
  PartOf: { tone: 'violet', width: 1.6, dashes: '1.6 2.4', head: 'lozenge', meaning: 'stops and restarts with it' },
  Race: { tone: 'red', width: 2, dashes: '6 4', head: 'triangle', meaning: 'needs it, and may not find it up' },
};

export const arrowFor = (kind: LinkKind): Arrow => ARROWS[kind] ?? AFTER;

export const headLength = ({ head }: Arrow): number => HEADS[head].length;

export const wire = (path: string, { tone, width, dashes }: Arrow): string =>
  `<path class="wire ${tone}" d="${path}" stroke-width="${width}"${dashes ? ` stroke-dasharray="${dashes}"` : ''}/>`;

export function head(x: number, y: number, degrees: number, arrow: Arrow, scale = 1): string {
  const { path, fill } = HEADS[arrow.head];
  const transform = `translate(${round(x)} ${round(y)})${degrees ? ` rotate(${round(degrees)})` : ''}${scale === 1 ? '' : ` scale(${scale})`}`;
  return `<path class="head ${fill} ${arrow.tone}" d="${path}" transform="${transform}"/>`;
}

/** A short arrow that points at the name to its right. */
export const sample = (x: number, y: number, length: number, arrow: Arrow): string =>
  wire(`M${round(x)} ${round(y)}h${length - headLength(arrow)}`, arrow) + head(x + length, y, 0, arrow);
