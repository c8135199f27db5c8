// The properties that only repeat a setting. They follow from the table of directives and the property's type.
import { NONE } from '../../base/lists.js';
import type { Value } from '../../dbus/types.js';
import { THIS_MACHINE } from '../../linux/cgroups/measures.js';
import { readBoolean } from '../../unit/booleans.js';
import type { Share } from '../../unit/directives/resource-values.js';
import { type Directive, directivesOf, type Group, type SectionName } from '../../unit/directives/table.js';
import { byteSize } from '../../unit/directives/values.js';
import { parseTimeSpan } from '../../unit/time-span.js';
import { ValueError } from '../../unit/value-error.js';
import { splitOnSpace } from '../../unit/words.js';
import type { Declaration } from './catalogue.js';
import { microseconds, type UnitView } from './view.js';

type Reader = (view: UnitView) => Value | undefined;

/** The bus gives a time in microseconds, and names it so. */
export const keyOfProperty = (name: string): string => name.replace('USec', 'Sec');
export const propertyOfKey = (key: string): string => key.replace(/(?<![UN])Sec$/, 'USec');

/** Undefined where the section has no such setting. */
export function settingReader(section: SectionName, declaration: Declaration): Reader | undefined {
  const directives = directivesOf(section);
  const key = keyOfProperty(declaration.name);
  // A name that ends in Ex gives in words a setting that began as a boolean.
  const directive = directives.get(key) ?? directives.get(key.replace(/Ex$/, ''));
  if (directive?.row.kind === 'setting') return ofSetting(directive, declaration);
  if (directive?.row.kind !== 'inert') return undefined;
  return ({ unreadLines }) => {
    const text = unreadLines.get(directive.key);
    return text ? fromText(text, declaration) : undefined;
  };
}

/** Most units share most values, so the last conversion is remembered. */
function ofSetting({ group, key }: Directive, declaration: Declaration): Reader {
  let lastSetting: unknown;
  let lastValue: Value | undefined;
  return ({ unit }) => {
    const setting = (unit as unknown as Record<Group, Record<string, unknown>>)[group][key];
    if (setting !== lastSetting) {
      lastValue = setting === undefined ? undefined : fromSetting(setting, declaration);
      lastSetting = setting;
    }
    return lastValue;
  };
}

function fromSetting(setting: unknown, { name, signature }: Declaration): Value | undefined {
  switch (signature) {
    case 'b':
      return setting !== false && setting !== 'no';
    case 's':
      return typeof setting === 'boolean' ? (setting ? 'yes' : 'no') : wordFor(setting);
    case 'as':
      return Array.isArray(setting) && setting.length > 0 ? setting.map(wordFor) : NONE;
    case 't':
      if (typeof setting === 'string') return shareOf(name, setting);
      return name.includes('USec') ? microseconds(setting as number) : (setting as number | bigint);
    case 'i':
      return typeof setting === 'number' ? Math.min(setting, 2 ** 31 - 1) : undefined;
    default:
      return typeof setting === 'number' ? setting : undefined;
  }
}

function wordFor(value: unknown): string {
  if (typeof value !== 'object') return String(value);
  const { path = '', optional, inRoot } = value as { path?: string; optional?: boolean; inRoot?: boolean };
  return `${optional ? '-' : ''}${inRoot ? '+' : ''}${path}`;
}

/** A limit such as `25%`, of the machine's memory or of its process ids. */
export const shareOf = (name: string, share: string): number =>
  THIS_MACHINE.amountOf(share as Share, name.includes('Memory') ? 'memory' : 'pids') || 0;

/** A setting that bootwave does not read has no parser, so it is given as far as its text has a simple form. */
function fromText(text: string, { name, signature }: Declaration): Value | undefined {
  if (signature === 's') return text;
  if (signature === 'b') return readBoolean(text) ?? true;
  if (signature === 'as') return splitOnSpace(text);
  if (signature === '(bs)') return [text.startsWith('-'), text.replace(/^-/, '')];
  if (signature === 'u' || signature === 'i') return /^\d{1,9}$/.test(text) ? Number(text) : undefined;
  if (signature !== 't') return undefined;
  try {
    if (name.includes('USec')) return microseconds(parseTimeSpan(text));
    return text.endsWith('%') ? shareOf(name, text) : byteSize(text);
  } catch (error) {
    if (error instanceof ValueError) return undefined;
    throw error;
  }
}
