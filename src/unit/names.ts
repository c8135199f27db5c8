import { LIMITS } from '../base/limits.js';

export const UNIT_TYPES = [
  'service',
  'target',
  'socket',
  'timer',
  'path',
  'mount',
  'automount',
  'swap',
  'slice',
  'device',
  'scope',
] as const;
export type UnitType = (typeof UNIT_TYPES)[number];

const TYPES: ReadonlyMap<string, UnitType> = new Map(UNIT_TYPES.map((type) => [type, type]));

const NAME = new RegExp(`^([\\w:.\\\\-]+)(?:@([\\w:.\\\\@-]*))?\\.(${UNIT_TYPES.join('|')})$`);

export const isUnitName = (name: string): boolean => name.length <= LIMITS.unitNameLength && NAME.test(name);

// The functions below take valid names.

/** The constant, since a piece of the name would be compared letter by letter wherever a type is tested. */
export const typeOf = (name: string): UnitType => TYPES.get(name.slice(name.lastIndexOf('.') + 1)) as UnitType;

export const stemOf = (name: string): string => name.slice(0, name.lastIndexOf('.'));

export function prefixOf(name: string): string {
  const at = name.indexOf('@');
  return at < 0 ? stemOf(name) : name.slice(0, at);
}

export function instanceOf(name: string): string | undefined {
  const at = name.indexOf('@');
  return at < 0 ? undefined : name.slice(at + 1, name.lastIndexOf('.'));
}

export const isTemplate = (name: string): boolean => name.includes('@.') && instanceOf(name) === '';

export const withInstance = (name: string, instance: string): string => `${prefixOf(name)}@${instance}.${typeOf(name)}`;

/** The template of an instance; undefined for any other name. */
export const templateOf = (name: string): string | undefined => (instanceOf(name) ? withInstance(name, '') : undefined);

/** A bare template that `owner` depends on takes the owner's instance, or else its prefix. */
export const resolveTemplate = (name: string, owner: string): string =>
  isTemplate(name) ? withInstance(name, instanceOf(owner) || prefixOf(owner)) : name;

export const hexEscape = (text: string | Uint8Array): string =>
  Array.from(Buffer.from(text), (byte) => `\\x${byte.toString(16).padStart(2, '0')}`).join('');

export const escapeName = (text: string): string => text.replace(/^\.|[^\w:./]+/g, hexEscape).replaceAll('/', '-');

export function unescapeName(text: string): string {
  const path = text.replaceAll('-', '/');
  if (!path.includes('\\')) return path;
  return path.replace(/(?:\\x[0-9a-fA-F]{2})+/g, (run) => Buffer.from(run.replaceAll('\\x', ''), 'hex').toString());
}

/** Without doubled slashes, `.` parts or a slash at the end. `..` stays, since links may give it another meaning. */
export function simplifyPath(path: string): string {
  if (!path.includes('//') && !path.includes('.') && !path.endsWith('/')) return path;
  const parts = path.split('/').filter((part) => part !== '' && part !== '.');
  return (path.startsWith('/') ? '/' : '') + parts.join('/');
}

export const escapePath = (path: string): string =>
  escapeName(simplifyPath(path).slice(path.startsWith('/') ? 1 : 0)) || '-';

export const unescapePath = (text: string): string => (text === '-' ? '/' : `/${unescapeName(text)}`);

export const nameForPath = (path: string, type: UnitType): string => `${escapePath(path)}.${type}`;

export const isDevicePath = (path: string): boolean => /^\/(dev|sys)\/./.test(path);

/** What a user means by a word on a command line: `nginx` is nginx.service, and `/srv` is srv.mount. */
export function completeName(word: string, type: UnitType = 'service'): string {
  if (isUnitName(word)) return word;
  if (word.startsWith('/')) return nameForPath(word, isDevicePath(word) ? 'device' : 'mount');
  const escaped = word.replace(/[^\w:.\\@*?[\]-]/gu, (character) => (character === '/' ? '-' : hexEscape(character)));
  return UNIT_TYPES.some((known) => escaped.endsWith(`.${known}`)) ? escaped : `${escaped}.${type}`;
}

/** By code unit, so that no locale changes an order. */
export const compareNames = (a: string, b: string): number => (a < b ? -1 : a > b ? 1 : 0);

/** The types of unit that can have processes. */
export const WITH_PROCESSES: readonly UnitType[] = ['service', 'socket', 'mount', 'swap', 'scope', 'slice'];
