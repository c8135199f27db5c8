// `show` where no manager runs, for `bootwave` and `systemctl` alike.

import { BootwaveError } from '../../base/errors.js';
import type { Properties } from '../../control/api.js';
import { unitNameFor } from '../../explain/planned.js';
import { UnitStore } from '../../load/search/store.js';
import { propertiesAtRest } from '../../manager/at-rest.js';
import { safe } from '../../report/terminal.js';
import { isTemplate, withInstance } from '../../unit/names.js';
import { type SourceFlags, systemOrImageFrom } from './source.js';
import { namesAmongFiles } from './unit-text.js';
import { writeLines } from './write.js';

export async function propertiesInFiles(
  flags: SourceFlags,
  words: readonly string[],
  only: readonly string[],
): Promise<Properties[]> {
  const { layout, settings } = await systemOrImageFrom(flags);
  const store = new UnitStore(layout);
  const names = namesAmongFiles(store, words, (word) => unitNameFor(store, word));
  const template = words.find((word) => names.includes(word) && isTemplate(word));
  if (template)
    throw new BootwaveError(`${template} is a template; name an instance, such as ${withInstance(template, 'one')}`, 2);
  const options = { only: only.length > 0 ? only : undefined };
  const warn = (message: string): void => writeLines(2, [`warning: ${safe(message)}`]);
  return propertiesAtRest(
    store,
    settings,
    names.filter((name) => !isTemplate(name)),
    options,
    warn,
  );
}
