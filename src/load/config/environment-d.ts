// environment.d: the variables that a user's services get.

import { orWarn } from '../../base/errors.js';
import { LAYERS, layeredFiles, type Root } from '../../base/root.js';
import { withPlace } from '../../unit/diagnostic.js';
import { parseAssignments } from '../../unit/environment-file.js';

type Variables = ReadonlyMap<string, string>;

/** Deeper than this, a reference stays as it is written. */
const MOST_NESTED = 32;

/** Expands `$NAME`, `${NAME}`, `${NAME:-if unset}` and `${NAME:+if set}`. What is none of these stays as it is. */
export function expandVariables(text: string, variables: Variables, depth = 0): string {
  const reference = /\$(?:(\$)|(\w+)|\{(\w+)(\}|:[-+]))/g;
  let result = '';
  let done = 0;
  for (let match = reference.exec(text); match; match = reference.exec(text)) {
    const [, dollar, bare, name = bare ?? '', operator = '}'] = match;
    const value = variables.get(name) ?? '';
    let replacement = dollar ?? value;
    if (operator !== '}') {
      const end = closingBrace(text, reference.lastIndex);
      if (end < 0 || depth >= MOST_NESTED) break;
      const other = expandVariables(text.slice(reference.lastIndex, end), variables, depth + 1);
      replacement = operator === ':-' ? value || other : value && other;
      reference.lastIndex = end + 1;
    }
    result += text.slice(done, match.index) + replacement;
    done = reference.lastIndex;
  }
  return result + text.slice(done);
}

function closingBrace(text: string, from: number): number {
  for (let at = from, open = 1; at < text.length; at++) {
    open += text[at] === '{' ? 1 : text[at] === '}' ? -1 : 0;
    if (open === 0) return at;
  }
  return -1;
}

/** Gives `inherited` with what the files add. A file in the user's own folder hides the system's of the same name. */
export function withEnvironmentD(
  root: Root,
  configFolder: string,
  inherited: Variables,
  warn: (message: string) => void,
): Map<string, string> {
  const variables = new Map(inherited);
  for (const path of layeredFiles(root, 'environment.d', '.conf', [configFolder, ...LAYERS])) {
    orWarn(warn, `${path} cannot be read`, () => {
      const { assignments, diagnostics } = parseAssignments(root.read(path) ?? '', path);
      for (const diagnostic of diagnostics) warn(withPlace(diagnostic));
      for (const { name, value } of assignments) variables.set(name, expandVariables(value, variables));
    });
  }
  return variables;
}
