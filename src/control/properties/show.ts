// Properties as the lines that `systemctl show` prints.

import type { Value, ValueOf } from '../../dbus/types.js';
import { CLONE } from '../../linux/syscall.js';
import { type TimestampStyle, timestamp } from '../../report/times.js';
import { CAPABILITIES } from '../../unit/directives/exec-values.js';
import { NUMA_POLICIES } from '../../unit/directives/process-values.js';
import { signalName } from '../../unit/signals.js';
import { parseTimeSpan } from '../../unit/time-span.js';
import type { Properties } from '../api.js';
import type { Controlled } from '../controlled.js';
import { MS_REC } from './of-execution.js';
import { MANAGER_PROPERTIES, type PropertyTable, unitProperties } from './table.js';
import { NO_ID } from './unset.js';
import type { AtRest } from './view.js';
import { microseconds, UnitView } from './view.js';

/** The REST API also serves stacks whose unit files only their owner can read, so it keeps more from other users than the bus does. */
const NOT_FOR_STRANGERS = /Environment|^Exec(Condition|Start|Reload|Stop)/;
/** Secrets and raw bytes. */
const NEVER_PRINTED = /^(Set|Load|Import)Credential|^(StandardInputData|Conditions|Asserts|ActivationDetails)$/;

export interface ShowOptions {
  /** The names of the properties that are wanted. */
  readonly only?: readonly string[];
  readonly timestamp?: TimestampStyle;
}

export function propertiesOf(
  target: Controlled | AtRest,
  name: string,
  isPrivileged: boolean,
  options: ShowOptions,
): Properties {
  const view = new UnitView(target, target.manager.unit(target.manager.status(name).name), isPrivileged);
  return { ...shown(unitProperties(view.unit.type), view, options), ...shown(unitProperties('unit'), view, options) };
}

export const managerPropertiesOf = (target: Controlled, isPrivileged: boolean, options: ShowOptions): Properties =>
  shown(MANAGER_PROPERTIES, { target, isPrivileged }, options);

function shown<View extends { readonly isPrivileged: boolean }>(
  table: PropertyTable<View>,
  view: View,
  { only, timestamp: style }: ShowOptions,
): Properties {
  const time: TimeText = (value, never = '') => (value ? timestamp(Number(value) / 1000, style) : never);
  const properties: Record<string, string[]> = {};
  for (const { name, signature, read } of table.values()) {
    if (only?.includes(name) === false || NEVER_PRINTED.test(name)) continue;
    if (!view.isPrivileged && NOT_FOR_STRANGERS.test(name)) continue;
    const lines = [textOf(name, signature, read(view), time)].flat().map((line) => line.replaceAll('\n', '\\n'));
    if (lines.length > 0) properties[name] = lines;
  }
  return properties;
}

const yesOrNo = (value: Value | undefined): string => (value ? 'yes' : 'no');

/** @param never What stands for a time of zero. */
type TimeText = (microseconds: Value | undefined, never?: string) => string;

/** In microseconds, the largest first. */
const TIME_UNITS = ['y', 'month', 'w', 'd', 'h', 'min', 's', 'ms', 'us'].map(
  (unit) => [unit, microseconds(parseTimeSpan(`1${unit}`))] as const,
);

/** To the microsecond, as `show` has it: `1min 30s`, `1.500000s`. */
function span(value: Value | undefined): string {
  let rest = Number(value);
  if (!Number.isFinite(rest)) return 'infinity';
  const parts: string[] = [];
  for (const [unit, length] of TIME_UNITS) {
    if (rest < length) continue;
    const hasFraction = length <= 1e6 && rest % length > 0;
    parts.push(`${hasFraction ? (rest / length).toFixed(Math.log10(length)) : Math.floor(rest / length)}${unit}`);
    rest = hasFraction ? 0 : rest % length;
  }
  return parts.join(' ') || '0';
}

const quotedWord = (word: string): string =>
  /[\s"`$*?['()<>|&;!]/.test(word) ? `"${word.replace(/["\\`$]/g, '\\$&').replaceAll('\t', '\\t')}"` : word;

/** An array gives a line for each of its entries, and so leaves the property out where it is empty. */
function textOf(name: string, signature: string, value: Value, time: TimeText): string | string[] {
  const fields = value as readonly Value[];
  switch (signature) {
    case 'b':
      return yesOrNo(value);
    case 't':
      return largeNumber(name, value as number | bigint, time);
    case 'u':
      if (/Mode$|^UMask$/.test(name)) return value.toString(8).padStart(4, '0');
      return value === NO_ID && /^[UG]ID$/.test(name) ? '[not set]' : String(value);
    case 'i':
      return name === 'NUMAPolicy' ? (NUMA_POLICIES[value as number] ?? 'n/a') : String(value);
    case 'as':
      return (value as readonly string[]).map(quotedWord).join(' ');
    case 'ay':
      return /^(CPUAffinity|NUMAMask)$|(CPUs|MemoryNodes)$/.test(name)
        ? cpuList(value as Uint8Array)
        : Buffer.from(value as Uint8Array).toString('hex');
    case '(uo)':
      return fields[0] ? String(fields[0]) : '';
    case '(ss)':
      // Ansible takes the mere presence of LoadError for a failure.
      return fields[0] ? `${fields[0]} "${fields[1]}"` : [];
    case '(bs)':
      return `${fields[0] ? '-' : ''}${fields[1]}`;
    case '(bas)':
      return filterList(value as ValueOf<'(bas)'>);
    case 'a(iayu)':
      return (value as ValueOf<'a(iayu)'>).map(networkText).join(' ');
    case 'a(iiqq)':
      return (value as ValueOf<'a(iiqq)'>).map(bindRuleText);
    case '(aiai)':
      return exitStatusList(value as ValueOf<'(aiai)'>);
    default: {
      if (!signature.startsWith('a')) return String(value);
      if (signature === 'aay')
        return (value as readonly Uint8Array[]).map((bytes) => Buffer.from(bytes).toString()).join(' ');
      const lines = (value as readonly (readonly Value[])[]).map((entry) => entryText(name, entry, time));
      return /^Bind|^TemporaryFileSystem$/.test(name) ? lines.join(' ') : lines;
    }
  }
}

function largeNumber(name: string, value: number | bigint, time: TimeText): string {
  if (/Timestamp$|^(NextElapseUSecRealtime|LastTriggerUSec)$/.test(name)) return time(value);
  if (name.includes('USec')) return span(value);
  if (typeof value === 'bigint') {
    const held = CAPABILITIES.filter((_, bit) => value & (1n << BigInt(bit)));
    return held.map((capability) => `cap_${capability.toLowerCase()}`).join(' ');
  }
  if (name === 'RestrictNamespaces') return namespaceList(value);
  if (name === 'CoredumpFilter') return `0x${value.toString(16)}`;
  if (value === 0 && name.endsWith('CPUWeight')) return 'idle';
  if (Number.isFinite(value)) return String(value);
  if (/^IP/.test(name)) return '[no data]';
  return /(Weight|Shares|Current|Peak|NSec|Bytes|Operations)$/.test(name) ? '[not set]' : 'infinity';
}

export const filterList = ([allows, words]: ValueOf<'(bas)'>): string =>
  `${allows || words.length === 0 ? '' : '~'}${words.join(' ')}`;

export const exitStatusList = ([codes, signals]: ValueOf<'(aiai)'>): string =>
  [...codes, ...signals.map(signalName)].join(' ');

/** RestrictNamespaces= for the flags of the kinds that stay allowed. */
export function namespaceList(allowed: number): string {
  const kinds = Object.entries(CLONE).flatMap(([kind, flag]) => (allowed >= NO_ID || allowed & flag ? kind : []));
  return kinds.length === Object.keys(CLONE).length ? 'no' : kinds.sort().join(' ') || 'yes';
}

export function cpuList(mask: Uint8Array): string {
  const bits = Array.from(mask, (byte) => [...byte.toString(2).padStart(8, '0')].reverse().join('')).join('');
  return Array.from(bits.matchAll(/1+/g), ({ index, 0: run }) =>
    run.length > 1 ? `${index}-${index + run.length - 1}` : index,
  ).join(' ');
}

export function networkText([, bytes, length]: ValueOf<'(iayu)'>): string {
  if (bytes.length !== 16) return `${bytes.join('.')}/${length}`;
  const groups = Buffer.from(bytes)
    .toString('hex')
    .replace(/.{4}(?!$)/g, '$&:');
  // A URL has an address of IPv6 in its shortest form.
  return `${new URL(`http://[${groups}]`).hostname.slice(1, -1)}/${length}`;
}

const FAMILIES: Readonly<Record<number, string>> = { 2: 'ipv4', 10: 'ipv6' };
const PROTOCOLS: Readonly<Record<number, string>> = { 6: 'tcp', 17: 'udp' };

export function bindRuleText([family, protocol, count, first]: ValueOf<'(iiqq)'>): string {
  const ports = count > 1 ? `${first}-${first + count - 1}` : count === 1 ? String(first) : 'any';
  return [FAMILIES[family], PROTOCOLS[protocol], ports].filter(Boolean).join(':');
}

function entryText(name: string, entry: readonly Value[], time: TimeText): string {
  const [first, second, third, fourth] = entry;
  if (name.startsWith('Exec')) return commandText(entry, time);
  if (name === 'EnvironmentFiles') return `${first} (ignore_errors=${yesOrNo(second)})`;
  if (name === 'IODeviceLatencyTargetUSec') return `${first} ${span(second)}`;
  if (/^(Block)?IO|^DeviceAllow$/.test(name)) return `${first} ${second}`;
  if (name === 'Listen' || name === 'Paths') return `${second} (${first})`;
  if (name === 'TimersMonotonic') return `{ ${first}=${span(second)} ; next_elapse=${span(third)} }`;
  if (name === 'TimersCalendar') return `{ ${first}=${second} ; next_elapse=${time(third, '(null)')} }`;
  if (name.startsWith('Bind')) return `${third ? '-' : ''}${first}:${second}${fourth === MS_REC ? ':rbind' : ''}`;
  return entry.filter(Boolean).join(':');
}

function commandText(
  [path, argv, flags, started, , ended, , pid, code, status]: readonly Value[],
  time: TimeText,
): string {
  const ending = ['(null)', 'exited', 'killed', 'dumped'][Number(code)];
  const parts = [
    `path=${path}`,
    `argv[]=${(argv as readonly string[]).join(' ')}`,
    Array.isArray(flags) ? `flags=${flags.join(' ')}` : `ignore_errors=${yesOrNo(flags)}`,
    `start_time=[${time(started, 'n/a')}]`,
    `stop_time=[${time(ended, 'n/a')}]`,
    `pid=${pid}`,
    `code=${ending}`,
    `status=${status}${ending === 'exited' ? '' : `/${signalName(Number(status))}`}`,
  ];
  return `{ ${parts.join(' ; ')} }`;
}
