// The kinds of row in the directive table, and the helpers that write them.
import type { ConditionTest } from '../conditions.js';
import type { DependencyKind, Position } from '../dependency.js';
import { ValueError } from '../value-error.js';
import { splitOnSpace, splitWords, type WordSyntax } from '../words.js';

export type Support =
  | { readonly level: 'honoured'; readonly note?: string }
  /** `note` names the privilege. */
  | { readonly level: 'privileged'; readonly note: string }
  | { readonly level: 'no-effect'; readonly note: string }
  /** A `security` setting is reported for the running unit, and `--strict` refuses to start it. */
  | { readonly level: 'unsupported'; readonly note: string; readonly security: boolean };

export interface ParseContext {
  readonly at: Position;
  expand(text: string, place?: 'name'): string;
  warn(code: string, message: string): void;
}

export type Parser<T> = (text: string, context: ParseContext) => T;

export interface Setting<T> {
  readonly kind: 'setting';
  readonly support: Support;
  readonly fallback: T;
  parse(text: string, context: ParseContext, previous: T): T;
}

export type Row =
  | Setting<unknown>
  | { readonly kind: 'dependency'; readonly support: Support; readonly dependency: DependencyKind }
  | {
      readonly kind: 'condition';
      readonly support: Support;
      readonly list: 'conditions' | 'assertions';
      readonly test: ConditionTest;
    }
  /** Another name for one or more keys of the same section, or of [Unit]. */
  | { readonly kind: 'synonym'; readonly support: Support; readonly keys: readonly string[] }
  /** Another grammar for the setting `key`, so that several keys add to one list. */
  | { readonly kind: 'variant'; readonly support: Support; readonly key: string; readonly row: Setting<unknown> }
  /** Known, and never read. */
  | { readonly kind: 'inert'; readonly support: Support };

export type Table = Readonly<Record<string, Row>>;

/** The typed values of a table's settings, under systemd's own names. Times are in milliseconds. */
export type Settings<T extends Table> = {
  readonly [Key in keyof T as T[Key] extends { kind: 'setting' } ? Key : never]: T[Key] extends Setting<infer Value>
    ? Value
    : never;
};

export const HONOURED: Support = { level: 'honoured' };

/** A value that the last assignment decides. */
export const setting = <T>(parse: Parser<T>, fallback: NoInfer<T>): Setting<T> => ({
  kind: 'setting',
  support: HONOURED,
  fallback,
  parse,
});

/** Unset at first, and again after an empty assignment. */
export const optional = <T>(parse: Parser<T>): Setting<T | undefined> =>
  setting<T | undefined>((text, context) => (text === '' ? undefined : parse(text, context)), undefined);

/** A value that each assignment builds on, and an empty one resets. */
export const cumulative = <T>(
  fallback: T,
  add: (text: string, context: ParseContext, previous: T) => T,
): Setting<T> => ({
  kind: 'setting',
  support: HONOURED,
  fallback,
  parse: (text, context, previous) => (text === '' ? fallback : add(text, context, previous)),
});

/** A list to which each line adds what `parse` gives. */
export const lines = <T>(parse: Parser<readonly T[]>): Setting<readonly T[]> =>
  cumulative<readonly T[]>([], (text, context, previous) => append(previous, parse(text, context)));

/** Only the empty list is shared between units. Any other grows in place, as copying it for each line is quadratic. */
export function append<T>(list: readonly T[], more: readonly T[]): readonly T[] {
  if (list.length === 0) return more.slice();
  for (const entry of more) (list as T[]).push(entry);
  return list;
}

/** A list to which each line adds one entry. */
export const entries = <T>(parse: Parser<T>): Setting<readonly T[]> => lines((text, context) => [parse(text, context)]);

export type WordStyle = 'plain' | WordSyntax['escapes'];

/** A list to which each word adds an entry. */
export const list = <T>(parse: Parser<T>, style: WordStyle = 'literal'): Setting<readonly T[]> =>
  lines((text, context) => parseWords(text, context, parse, style));

/** A bad word costs only itself, and bad quoting only what follows it. */
export function parseWords<T>(
  text: string,
  context: ParseContext,
  parse: Parser<T>,
  style: WordStyle = 'literal',
): T[] {
  const values: T[] = [];
  const skip = (error: unknown, what: string): void => {
    if (!(error instanceof ValueError) || error.fatal) throw error;
    context.warn('bad-value', `${what} is ignored: ${error.message}`);
  };
  try {
    for (const word of style === 'plain' ? splitOnSpace(text) : splitWords(text, { escapes: style })) {
      try {
        values.push(parse(typeof word === 'string' ? word : word.text, context));
      } catch (error) {
        skip(error, 'a word');
      }
    }
  } catch (error) {
    skip(error, 'the rest of the line');
  }
  return values;
}

export const synonym = (...keys: string[]): Row => ({
  kind: 'synonym',
  support: { level: 'honoured', note: `sets ${keys.map((key) => `${key}=`).join(' and ')}` },
  keys,
});

export const variant = (key: string, row: Setting<unknown>): Row => ({
  kind: 'variant',
  support: row.support,
  key,
  row,
});

export const supported = <T>(support: Support, row: Setting<T>): Setting<T> => ({ ...row, support });

export const noted = <T>(note: string, row: Setting<T>): Setting<T> => supported({ level: 'honoured', note }, row);

export const privileged = <T>(note: string, row: Setting<T>): Setting<T> =>
  supported({ level: 'privileged', note }, row);

export const noEffect = (note: string): Support => ({ level: 'no-effect', note });

export const unsupported = (note: string): Support => ({ level: 'unsupported', note, security: false });

export const unenforced = (note: string): Support => ({ level: 'unsupported', note, security: true });

/** Rows for keys that are never read, given as words. */
export const inert = (support: Support, keys: string): Record<never, Row> =>
  Object.fromEntries(splitOnSpace(keys).map((key) => [key, { kind: 'inert', support }]));

/** Like rows under several keys. */
export const each = <Key extends string, R extends Row>(keys: readonly Key[], row: (key: Key) => R): Record<Key, R> =>
  Object.fromEntries(keys.map((key) => [key, row(key)])) as Record<Key, R>;
