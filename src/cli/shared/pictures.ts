// The formats that `graph` and `diff` draw in, by the ending of a file's name.

import { extname } from 'node:path';
import { BootwaveError } from '../../base/errors.js';
import type { Planned } from '../../explain/planned.js';
import { toSvg } from '../../report/picture/draw/svg.js';
import { toMermaid, tooLargeForMermaid } from '../../report/picture/mermaid.js';
import { toPage } from '../../report/picture/page/page.js';
import type { Scene } from '../../report/picture/scene/types.js';
import { remark } from './output.js';

interface Drawing {
  readonly scene: Scene;
  /** The plans that the page takes its details from. For each unit, the first that has a job for it counts. */
  readonly plans: readonly Planned[];
}

export const SCENE_FORMATS = {
  '.svg': ({ scene }: Drawing): string => toSvg(scene),
  '.html': ({ scene, plans }: Drawing): string => toPage(scene, plans),
  '.mmd': ({ scene }: Drawing): string => {
    const chart = toMermaid(scene);
    const trouble = tooLargeForMermaid(chart);
    if (trouble) remark('warning', `${trouble}; an .svg file has no such limit`);
    return chart;
  },
};

export function endingOf<Ending extends string>(file: string, formats: Readonly<Record<Ending, unknown>>): Ending {
  const ending = extname(file).toLowerCase();
  if (Object.hasOwn(formats, ending)) return ending as Ending;
  throw new BootwaveError(`-o ${file}: the name must end in ${Object.keys(formats).join(', ')}`, 2);
}
