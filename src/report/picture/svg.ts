import { BootwaveError } from '../../unit/diagnostic.js';
import { toDot } from './dot.js';
import type { Picture } from './picture.js';

/** Laying out more takes Graphviz minutes. */
export const MOST_DRAWN = 1500;

/** Drawn by Graphviz as WebAssembly, which is loaded only here. */
export async function toSvg(picture: Picture): Promise<string> {
  if (picture.nodes.length > MOST_DRAWN) {
    throw new BootwaveError(
      `${picture.nodes.length} units are too many to draw, and the limit is ${MOST_DRAWN}; use --focus, or write DOT`,
    );
  }
  const { instance } = await import('@viz-js/viz');
  return (await instance()).renderString(toDot(picture), { format: 'svg' });
}
