// Why a key or section is not known, and what was probably meant.

import { quote } from '../base/strings.js';
import { didYouMean } from '../base/suggest.js';
import { EXTENSION_SECTION } from './directives/extension.js';
import { directivesOf, SECTION_NAMES, type SectionName } from './directives/table.js';
import { lookalike } from './text.js';

export function explainUnknownSection(name: string, own: SectionName): string {
  const allowed = ['Unit', own, 'Install'];
  const ignored = `the section ${quote(`[${name}]`)} is ignored`;
  if ((SECTION_NAMES as readonly string[]).includes(name))
    return `${ignored}: a .${own.toLowerCase()} unit has no such section`;
  if (/^(x-)?bootwave$/i.test(name)) return `${ignored}: it is not known; did you mean [${EXTENSION_SECTION}]?`;
  return `${ignored}: it is not known${didYouMean(name, allowed, (match) => `[${match}]`) || `; expected ${allowed.map((section) => `[${section}]`).join(', ')}`}`;
}

/** @param suggests Whether to look for a similar key, which takes far longer than the rest. */
export function explainUnknownKey(
  key: string,
  section: SectionName,
  own: SectionName,
  suggests: boolean,
): [code: string, message: string] {
  const ignored = `${quote(`${key}=`)} is ignored`;
  const allowed: SectionName[] = [section, own, 'Unit', 'Install'];
  if (own === 'Service') allowed.push(EXTENSION_SECTION);
  const home = [...allowed, ...SECTION_NAMES].find((candidate) => directivesOf(candidate).has(key));
  if (home) {
    const mend = allowed.includes(home)
      ? `move it to [${home}]`
      : `it belongs to a .${home === EXTENSION_SECTION ? 'service' : home.toLowerCase()} unit`;
    return ['misplaced-key', `${ignored} in [${section}]; ${mend}`];
  }
  const odd = lookalike(key);
  if (odd) return ['unknown-key', `${ignored}: ${odd}`];
  const hints = (suggests ? allowed : []).map((candidate) =>
    didYouMean(key, directivesOf(candidate).keys(), (match) =>
      candidate === section ? `${match}=` : `${match}= in [${candidate}]`,
    ),
  );
  return ['unknown-key', `${ignored}: [${section}] has no such key${hints.find(Boolean) ?? ''}`];
}
