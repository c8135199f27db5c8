// Parsers for the kinds of value that many directives share.

import { quote, withoutPrefix } from '../../base/strings.js';
import { didYouMean } from '../../base/suggest.js';
import { readBoolean } from '../booleans.js';
import { parseCommandLine } from '../command-line.js';
import { isUnitName, simplifyPath, typeOf, type UnitType } from '../names.js';
import { parseTimeSpan } from '../time-span.js';
import { ValueError, withFatality } from '../value-error.js';
import { lines, type Parser, setting } from './row.js';

export const verbatim = (text: string): string => text;

export const expanded: Parser<string> = (text, context) => context.expand(text);

export function boolean(text: string): boolean {
  const value = readBoolean(text);
  if (value === undefined) throw new ValueError(`expected yes or no, and got ${quote(text)}`);
  return value;
}

export const flag = (fallback = false) => setting(boolean, fallback);

export const oneOf =
  <const Choice extends string>(...choices: Choice[]) =>
  (text: string): Choice => {
    const choice = choices[(choices as string[]).indexOf(text)];
    if (choice !== undefined) return choice;
    throw new ValueError(`expected ${choices.join(', ')}, and got ${quote(text)}${didYouMean(text, choices)}`);
  };

export const booleanOr =
  <const Choice extends string>(...choices: Choice[]) =>
  (text: string): Choice | 'yes' | 'no' => {
    const value = readBoolean(text);
    return value === undefined ? oneOf<Choice | 'yes' | 'no'>('yes', 'no', ...choices)(text) : value ? 'yes' : 'no';
  };

export const integer =
  (least = 0, most = 2 ** 32 - 1) =>
  (text: string): number => {
    const value = /^([+-]?\d+|0x[\da-f]+)$/i.test(text) ? Number(text) : Number.NaN;
    if (value >= least && value <= most) return value;
    throw new ValueError(`expected a whole number from ${least} to ${most}, and got ${quote(text)}`);
  };

export function fileMode(text: string): number {
  if (/^0*[0-7]{1,4}$/.test(text)) return Number.parseInt(text, 8);
  throw new ValueError(`expected an octal mode such as 0755, and got ${quote(text)}`);
}

/** In bytes, with K, M, G and so on as powers of 1024. */
export function byteSize(text: string): number {
  const [, number, suffix = ''] = /^(\d+(?:\.\d+)?) ?([KMGTPE])?B?$/.exec(text) ?? [];
  if (number === undefined) throw new ValueError(`expected a size such as 512K or 8M, and got ${quote(text)}`);
  return Math.floor(Number(number) * 1024 ** (suffix === '' ? 0 : 'KMGTPE'.indexOf(suffix) + 1));
}

export const timeSpan = (text: string): number => parseTimeSpan(text);

/** Zero means no timeout. */
export const timeout = (text: string): number => parseTimeSpan(text) || Number.POSITIVE_INFINITY;

const INSTEAD_OF_PARENT =
  'which systemd refuses; write the path without it. In place of %Y/.., leave the line out, as the services of a project ' +
  'start in its folder and get its .env, or move the unit file up a folder and write %Y';

export function checkedPath(path: string, kind: 'absolute' | 'relative'): string {
  if (path.startsWith('/') !== (kind === 'absolute')) {
    throw new ValueError(`${quote(path)} is not ${kind === 'absolute' ? 'an absolute' : 'a relative'} path`);
  }
  const simple = simplifyPath(path);
  if (simple === '') throw new ValueError(`${quote(path)} is empty`);
  if (`/${simple}/`.includes('/../')) throw new ValueError(`${quote(path)} holds "..", ${INSTEAD_OF_PARENT}`);
  if (simple.length >= 4096) throw new ValueError('the path is longer than 4095 bytes');
  return simple;
}

export const absolutePath: Parser<string> = (text, context) => checkedPath(context.expand(text), 'absolute');

export interface OptionalPath {
  readonly path: string;
  /** The `-` prefix: it need not exist. */
  readonly optional: boolean;
}

export const optionalPath: Parser<OptionalPath> = (text, context) => ({
  path: absolutePath(withoutPrefix(text, '-'), context),
  optional: text.startsWith('-'),
});

/** A bad value stops the unit from loading, since running without it would be unsafe. */
export const fatal =
  <T>(parse: Parser<T>): Parser<T> =>
  (text, context) =>
    withFatality(true, () => parse(text, context));

export const unitName =
  (type?: UnitType): Parser<string> =>
  (text, context) => {
    const name = context.expand(text, 'name');
    if (!isUnitName(name)) throw new ValueError(`${quote(name)} is not a unit's name${nameHint(name)}`);
    if (type && typeOf(name) !== type) throw new ValueError(`${name} is not a .${type} unit`);
    return name;
  };

function nameHint(name: string): string {
  if (name.includes(',')) return '; part names with spaces, not commas';
  return isUnitName(`${name}.service`) ? `; add its type, as in ${name}.service` : '';
}

export const isAccountId = (text: string): boolean =>
  /^\d+$/.test(text) && Number(text) < 2 ** 32 - 1 && Number(text) !== 65535;

export const isAccountName = (text: string): boolean => !/^(-?\d*|\.\.?)$|[^ -~\u0080-\uffff]|[:/]/.test(text);

export const accountName: Parser<string> = fatal((text, context) => {
  const name = context.expand(text);
  if (!isAccountId(name) && !isAccountName(name))
    throw new ValueError(`${quote(name)} cannot be the name of a user or group`);
  return name;
});

export const commands = lines(parseCommandLine);
