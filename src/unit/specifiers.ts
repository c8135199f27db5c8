import { instanceOf, prefixOf, stemOf, unescapeName, unescapePath } from './names.js';
import { ValueError } from './value-error.js';

/** Gives the specifiers that describe the system and the manager: `%t`, `%H`, `%u` and the rest. */
export type SystemSpecifiers = (letter: string) => string | undefined;

export interface SpecifierScope {
  readonly name: string;
  readonly fragmentPath: string | undefined;
  readonly system: SystemSpecifiers;
}

const lastPart = (name: string): string => prefixOf(name).replace(/^.*-/, '');

const OF_THE_UNIT: Readonly<Record<string, (scope: SpecifierScope) => string | undefined>> = {
  n: ({ name }) => name,
  N: ({ name }) => stemOf(name),
  p: ({ name }) => prefixOf(name),
  P: ({ name }) => unescapeName(prefixOf(name)),
  i: ({ name }) => instanceOf(name) ?? '',
  I: ({ name }) => unescapeName(instanceOf(name) ?? ''),
  j: ({ name }) => lastPart(name),
  J: ({ name }) => unescapeName(lastPart(name)),
  f: ({ name }) => unescapePath(instanceOf(name) || prefixOf(name)),
  y: ({ fragmentPath }) => fragmentPath,
  Y: ({ fragmentPath }) => fragmentPath?.replace(/(?<=.)\/[^/]*$/, ''),
  d: ({ name, system }) => `${system('t')}/credentials/${name}`,
};

/** The specifiers whose values cannot hold a slash, which are all that a unit name may use. */
const IN_NAMES = 'ijnNpaAbBHlqmMovwWgGuU';

export function expandSpecifiers(text: string, scope: SpecifierScope, place: 'name' | 'anywhere' = 'anywhere'): string {
  if (!text.includes('%')) return text;
  return text.replace(/%([%a-zA-Z0-9])/g, (_, letter: string) => {
    if (letter === '%') return '%';
    const value = OF_THE_UNIT[letter]?.(scope) ?? scope.system(letter);
    if (value === undefined) throw new ValueError(`%${letter} is not a specifier; write %% for a percent sign`);
    if (place === 'name' && !IN_NAMES.includes(letter))
      throw new ValueError(`%${letter} cannot be used in a unit name`);
    return value;
  });
}
