// The properties that only repeat a unit's settings. They follow from the table of directives, by the shape of each value.
import type { ExecCommand } from '../unit/command-line.js';
import { CAPABILITIES, type Limit } from '../unit/directives/exec-values.js';
import { directivesOf, type Group, ownSection } from '../unit/directives/table.js';
import { formatTimeSpan } from '../unit/time-span.js';
import type { Unit } from '../unit/unit.js';

/** An array is several lines. */
export type Shown = string | number | boolean | readonly string[];

/** Credentials and input are secrets. The rest systemd shows in a form that does not follow from the value's shape. */
const LEFT_OUT =
  /^(Set|Load|Import)Credential|^(StandardInputData|ListenStream|OnCalendar|PathExists|TimerSlackNSec|SecureBits|SystemCall(Filter|Log)|Restrict(AddressFamilies|Namespaces))$/;

/** What is unset and has no default of its own is left out, as is a value that has no simple form. */
export function settingProperties(unit: Unit): Record<string, Shown> {
  const properties: Record<string, Shown> = {};
  const groups = unit as unknown as Record<Group, Record<string, unknown>>;
  for (const section of ['Unit', ownSection(unit.type)] as const) {
    for (const { key, group, row } of directivesOf(section).values()) {
      if (row.kind === 'setting' && !LEFT_OUT.test(key))
        Object.assign(properties, propertiesFor(key, groups[group][key]));
    }
  }
  return properties;
}

function propertiesFor(key: string, value: unknown): Record<string, Shown> {
  if (typeof value === 'number') {
    if (key.endsWith('Sec')) return { [key.replace(/Sec$/, 'USec')]: formatTimeSpan(value) };
    return { [key]: /Mode$|^UMask$/.test(key) ? value.toString(8).padStart(4, '0') : value };
  }
  if (typeof value === 'boolean') return { [key]: value };
  if (typeof value === 'bigint') {
    const held = CAPABILITIES.filter((_, bit) => value & (1n << BigInt(bit)));
    return { [key]: held.map((name) => `cap_${name.toLowerCase()}`).join(' ') };
  }
  if (key.startsWith('Limit') && value) {
    const { soft, hard } = value as Limit;
    return { [key]: amount(hard), [`${key}Soft`]: amount(soft) };
  }
  if (/^Exec(?!SearchPath)/.test(key)) return { [key]: (value as readonly ExecCommand[]).map(describe) };
  const words = [value].flat().map(wordFor);
  return words.includes(undefined) ? {} : { [key]: words.join(' ') };
}

const amount = (value: number): Shown => (Number.isFinite(value) ? value : 'infinity');

const describe = ({ program, argv, ignoresFailure }: ExecCommand): string =>
  `{ path=${program} ; argv[]=${argv.join(' ')} ; ignore_errors=${ignoresFailure ? 'yes' : 'no'} }`;

function wordFor(value: unknown): string | undefined {
  if (typeof value === 'string' || typeof value === 'number') return String(value);
  const { path, optional, kind, options } = (value ?? {}) as Record<string, string | undefined>;
  if (kind !== undefined || path === undefined) return kind;
  return `${optional ? '-' : ''}${path}${options ? `:${options}` : ''}`;
}
