// Properties as the entries of an `a{sv}`. A service has over 400, and few differ between units, so their bytes are used again.
import { type Encoded, type Value, Variant } from '../../dbus/types.js';
import { encodeElement, joinElements } from '../../dbus/writer.js';
import type { Property, PropertyTable, Source } from '../properties/table.js';

type Encoder<Subject> = (subject: Subject) => Encoded;

export interface Entries<Subject> {
  all(subject: Subject): Encoded[];
  /** Those whose values PropertiesChanged gives, and the names of those that it only names. */
  signalled(subject: Subject): Encoded[];
  readonly invalidated: readonly string[];
}

const areSame = (a: Value | undefined, b: Value | undefined): boolean =>
  a === b ||
  (Array.isArray(a) && Array.isArray(b) && a.length === b.length && a.every((each, at) => areSame(each, b[at])));

/** Keeps the bytes of the last value. */
function encoderOf<Subject>({ name, signature, read }: Property<Subject>): Encoder<Subject> {
  let lastValue: Value | undefined;
  let lastEntry: Encoded;
  return (subject) => {
    const value = read(subject);
    if (value === lastValue || areSame(value, lastValue)) return lastEntry;
    lastEntry = encodeElement('sv', [name, new Variant(signature, value)]);
    lastValue = value;
    return lastEntry;
  };
}

/** Keeps the bytes of a row of properties for each group of settings that they have been read from. */
function rowEncoder<Subject>(source: Source<Subject>, encoders: readonly Encoder<Subject>[]): Encoder<Subject> {
  const known = new WeakMap<object, Encoded>();
  return (subject) => {
    const group = source(subject);
    const row = (group && known.get(group)) ?? joinElements(encoders.map((encode) => encode(subject)));
    if (group) known.set(group, row);
    return row;
  };
}

function prepare<Subject>(table: PropertyTable<Subject>): Entries<Subject> {
  const properties = [...table.values()];
  const rows: { source: Source<Subject> | undefined; encoders: Encoder<Subject>[] }[] = [];
  for (const property of properties) {
    if (rows.length === 0 || rows.at(-1)?.source !== property.source)
      rows.push({ source: property.source, encoders: [] });
    rows.at(-1)?.encoders.push(encoderOf(property));
  }
  const all = rows.flatMap(({ source, encoders }) => (source ? rowEncoder(source, encoders) : encoders));
  const signalled = properties.filter(({ signalling }) => signalling === 'true').map(encoderOf);
  return {
    all: (subject) => all.map((encode) => encode(subject)),
    signalled: (subject) => signalled.map((encode) => encode(subject)),
    invalidated: properties.filter(({ signalling }) => signalling === 'invalidates').map(({ name }) => name),
  };
}

const prepared = new WeakMap<object, Entries<never>>();

export function entriesOf<Subject>(table: PropertyTable<Subject>): Entries<Subject> {
  const entries = (prepared.get(table) as Entries<Subject> | undefined) ?? prepare(table);
  prepared.set(table, entries);
  return entries;
}
