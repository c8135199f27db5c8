// Writes the elements of an SVG. Every piece of text is escaped here, and nowhere else.
import { safe } from '../../terminal.js';

export const WIDTH = 1000;
export const MARGIN = 24;

/** A part of a picture, as wide as the whole and drawn from y = 0. */
export interface Slice {
  readonly height: number;
  readonly body: string;
}

const ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

/** XML has no way at all to write U+FFFE, U+FFFF or half a surrogate pair. */
export const escaped = (text: string): string =>
  safe(text).replace(/[&<>"\ufffe\uffff]|\p{Surrogate}/gu, (character) => ENTITIES[character] ?? '\ufffd');

/** The fonts by their class. None is under 12 pixels, which stays legible where a page shrinks the picture a little. */
export const FONTS = {
  title: { size: 22, weight: 700, isFixed: false },
  heading: { size: 15, weight: 700, isFixed: false },
  label: { size: 14, weight: 600, isFixed: false },
  prose: { size: 13, weight: 400, isFixed: false },
  small: { size: 12, weight: 400, isFixed: false },
  tag: { size: 12, weight: 600, isFixed: false },
  name: { size: 13, weight: 700, isFixed: true },
  code: { size: 12, weight: 400, isFixed: true },
} as const;
export type Font = keyof typeof FONTS;

/** In ems. The reader's fonts are not known, so these are the widths of the widest common one, DejaVu Sans. */
function advance(character: string, isFixed: boolean): number {
  if (character >= '\u2e80') return 1.2;
  if (isFixed) return 0.605;
  if (" ijl.,:;'|!/ft()-·".includes(character)) return 0.33;
  if ('mwMW@%=…'.includes(character)) return 0.93;
  if ('rscz'.includes(character)) return 0.5;
  return character >= 'A' && character <= 'Z' ? 0.69 : 0.63;
}

export function widthOf(text: string, font: Font): number {
  const { size, weight, isFixed } = FONTS[font];
  let ems = 0;
  for (const character of text) ems += advance(character, isFixed);
  return ems * size * (weight > 400 && !isFixed ? 1.12 : 1);
}

/** Lines that give the text again when joined. They break after a space if they can, then at punctuation. */
export function wrap(foreign: string, font: Font, width: number, mostLines = Number.POSITIVE_INFINITY): string[] {
  const text = safe(foreign);
  if (widthOf(text, font) <= width) return text === '' ? [] : [text];
  const fits = (piece: string): boolean => widthOf(piece.trimEnd(), font) <= width;
  const pieces = text
    .slice(0, mostLines * width)
    .split(/(?<= )/)
    .flatMap((word) => (fits(word) ? word : word.split(/(?<=[-@/=,])|(?=\.)/)))
    .flatMap((part) => (fits(part) ? part : [...part]));
  const lines = [''];
  for (const piece of pieces) {
    const longer = lines.at(-1) + piece;
    if (fits(longer)) lines[lines.length - 1] = longer;
    else if (lines.length < mostLines) lines.push(piece);
    else {
      const kept = [...longer];
      while (!fits(`${kept.join('')}…`)) kept.pop();
      return lines.with(-1, `${kept.join('').trimEnd()}…`);
    }
  }
  return lines;
}

export const lineHeight = (font: Font): number => FONTS[font].size + 4;

export const round = (value: number): number => Math.round(value * 10) / 10;

/** `y` is the top of the first line. Several lines stay one element, so that a search finds a name that was broken. */
export function write(lines: string | readonly string[], x: number, y: number, font: Font, classes = ''): string {
  const all = typeof lines === 'string' ? [lines] : lines;
  if (all.length === 0) return '';
  const place = (index: number): string =>
    `x="${round(x)}" y="${round(y + FONTS[font].size + index * lineHeight(font))}"`;
  const content = all.map((line, index) =>
    index === 0 ? escaped(line) : `<tspan ${place(index)}>${escaped(line)}</tspan>`,
  );
  return `<text class="${classes ? `${font} ${classes}` : font}" ${place(0)}>${content.join('')}</text>`;
}

export const box = (x: number, y: number, width: number, height: number, radius: number, classes: string): string =>
  `<rect class="${classes}" x="${round(x)}" y="${round(y)}" width="${round(width)}" height="${round(height)}" rx="${radius}"/>`;

export const moved = (x: number, y: number, body: string): string =>
  `<g transform="translate(${round(x)} ${round(y)})">${body}</g>`;

export const TAG_HEIGHT = 18;
export const tagWidth = (label: string): number => Math.max(TAG_HEIGHT, widthOf(label, 'tag') + 10);

/** A word or a number on a rounded patch of colour. */
export const tag = (label: string, x: number, y: number, tone: string): string =>
  box(x, y, tagWidth(label), TAG_HEIGHT, TAG_HEIGHT / 2, `patch ${tone}`) +
  write(label, x + tagWidth(label) / 2, y + 1.2, 'tag', `middle on-${tone}`);

export function stacked(slices: readonly Slice[]): Slice {
  let height = 0;
  const bodies = slices.map((slice) => {
    height += slice.height;
    return moved(0, height - slice.height, slice.body);
  });
  return { height, body: bodies.join('\n') };
}
