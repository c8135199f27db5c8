// From the typed properties that a client sets, to lines of a unit file. The table of directives then judges those.

import { quote } from '../../base/strings.js';
import type { Value, Variant } from '../../dbus/types.js';
import { CAPABILITIES } from '../../unit/directives/exec-values.js';
import { directivesOf, ownSection } from '../../unit/directives/table.js';
import type { UnitType } from '../../unit/names.js';
import { signalName } from '../../unit/signals.js';
import { CPU_POLICIES, MS_REC, SECURE_BITS } from '../properties/of-execution.js';
import { keyOfProperty } from '../properties/settings.js';
import { cpuList, namespaceList } from '../properties/show.js';
import { asWord, commandLine, type Line, UnknownSetting } from '../transient/definition.js';
import { invalidArguments } from './method.js';

export type Assignment = readonly [name: string, value: Variant];

/** It is called only with a value of the signature that it is listed under, so it may declare the value's type. */
type Converter = (value: never, key: string) => readonly Line[];

const INFINITY = 2n ** 64n - 1n;
/** These lists know no quoting. */
const PLAIN_LISTS = /^(Documentation|SupplementaryGroups|Sockets)$/;

const amount = (value: bigint): string => (value === INFINITY ? 'infinity' : String(value));
const span = (value: bigint): string => (value === INFINITY ? 'infinity' : `${value}us`);
const percent = (share: number): string => `${Number((100 * share).toFixed(2))}%`;
const escaped = (bytes: Uint8Array): string =>
  Array.from(bytes, (byte) => `\\x${byte.toString(16).padStart(2, '0')}`).join('');

const one =
  <T>(text: (value: T) => string | number | undefined): Converter =>
  (value, key) => [[key, String(text(value) ?? value)]];

/** An empty list resets the setting, as an empty line does. */
const each =
  <T>(text: (entry: T) => string, otherKey?: (key: string) => string): Converter =>
  (entries: readonly T[], key) =>
    (entries.length > 0 ? entries.map(text) : ['']).map((line) => [otherKey?.(key) ?? key, line]);

/** For a property whose entries each name their own setting. */
const keyed =
  <T>(line: (entry: T) => Line): Converter =>
  (entries: readonly T[]) =>
    entries.map(line);

const command = (program: string, argv: readonly string[], flags: readonly string[]): string =>
  commandLine({
    program,
    argv,
    ignoresFailure: flags.includes('ignore-failure'),
    expandsVariables: !flags.includes('no-env-expand'),
    privileges: flags.includes('privileged') ? 'full' : flags.includes('no-setuid') ? 'keep-user' : 'normal',
  });

function capabilities(mask: bigint): string {
  // Bits beyond the known capabilities tell that the client took some away from the whole set.
  const isInverted = mask >> BigInt(CAPABILITIES.length) !== 0n;
  const names = CAPABILITIES.filter((_, bit) => Boolean(mask & (1n << BigInt(bit))) !== isInverted);
  return `${isInverted ? '~' : ''}${names.map((name) => `CAP_${name}`).join(' ')}`;
}

function stream(value: string, key: string): Line[] {
  const [, name = '', ending] = /^(Standard(?:Input|Output|Error))(\w+)$/.exec(key) ?? [];
  const kind = { File: 'file', FileToAppend: 'append', FileToTruncate: 'truncate' }[ending ?? ''] ?? 'fd';
  return [[name, `${kind}:${value}`]];
}

/** The properties whose form on the bus is not their form in a file. The first row that fits the key and the signature counts. */
const CONVERTERS: readonly (readonly [key: RegExp, signature: string, convert: Converter])[] = [
  [
    /^Exec/,
    'a(sasb)',
    each(([path, argv, ignores]: [string, string[], boolean]) =>
      command(path, argv, ignores ? ['ignore-failure'] : []),
    ),
  ],
  [/^Exec/, 'a(sasas)', each(([path, argv, flags]: [string, string[], string[]]) => command(path, argv, flags))],
  [/^ExecSearchPath$/, 'as', one((paths: string[]) => paths.join(':'))],
  [
    /^EnvironmentFiles$/,
    'a(sb)',
    each(
      ([path, isOptional]: [string, boolean]) => (isOptional ? `-${path}` : path),
      () => 'EnvironmentFile',
    ),
  ],
  [
    /^(Conditions|Asserts)$/,
    'a(sbbs)',
    keyed(([key, triggers, negates, text]: [string, boolean, boolean, string]) => [
      key,
      `${triggers ? '|' : ''}${negates ? '!' : ''}${text}`,
    ]),
  ],
  [/^TimersMonotonic$/, 'a(st)', keyed(([base, delay]: [string, bigint]) => [keyOfProperty(base), span(delay)])],
  [/^(TimersCalendar|Paths)$/, 'a(ss)', keyed((line: Line) => line)],
  [/^Listen$/, 'a(ss)', keyed(([kind, address]: Line) => [`Listen${kind}`, address])],
  [/^Standard(Input|Output|Error)File(ToAppend|ToTruncate|DescriptorName)?$/, 's', stream],
  [/^StandardInputData$/, 'ay', one((bytes: Uint8Array) => Buffer.from(bytes).toString('base64'))],
  [/^SetCredential$/, 'a(say)', each(([id, data]: [string, Uint8Array]) => `${id}:${escaped(data)}`)],
  [
    /^SetCredentialEncrypted$/,
    'a(say)',
    each(([id, data]: [string, Uint8Array]) => `${id}:${Buffer.from(data).toString('base64')}`),
  ],
  [/^LoadCredential/, 'a(ss)', each((pair: Line) => pair.join(':'))],
  [/^ImportCredential$/, 'as', each(String)],
  [/^ImportCredential$/, 'a(ss)', each((pair: Line) => pair.filter(Boolean).join(':'))],
  [/^TemporaryFileSystem$/, 'a(ss)', each((pair: Line) => asWord(pair.filter(Boolean).join(':')))],
  [
    /DirectorySymlink$/,
    'a(sst)',
    each(
      ([path, link]: Line) => asWord(link ? `${path}:${link}` : path),
      (key) => key.replace('Symlink', ''),
    ),
  ],
  [
    /^Bind(ReadOnly)?Paths$/,
    'a(ssbt)',
    each(([source, destination, isOptional, flags]: [string, string, boolean, bigint]) =>
      asWord(`${isOptional ? '-' : ''}${source}:${destination}:${Number(flags) & MS_REC ? 'rbind' : 'norbind'}`),
    ),
  ],
  [/^LogExtraFields$/, 'aay', each((field: Uint8Array) => asWord(Buffer.from(field).toString()))],
  [/^LogFilterPatterns$/, 'a(bs)', each(([allows, pattern]: [boolean, string]) => (allows ? pattern : `~${pattern}`))],
  [
    /^RestrictAddressFamilies$/,
    '(bas)',
    one(([allows, words]: [boolean, string[]]) =>
      words.length > 0 ? `${allows ? '' : '~'}${words.join(' ')}` : allows ? 'none' : '',
    ),
  ],
  [
    /./,
    '(bas)',
    one(([allows, words]: [boolean, string[]]) => (words.length > 0 ? `${allows ? '' : '~'}${words.join(' ')}` : '')),
  ],
  [
    /ExitStatus$/,
    '(aiai)',
    one(([codes, signals]: [number[], number[]]) => [...codes, ...signals.map(signalName)].join(' ')),
  ],
  [/ActionExitStatus$/, 'i', one((code: number) => (code < 0 ? '' : code))],
  [/^(CapabilityBoundingSet|AmbientCapabilities)$/, 't', one(capabilities)],
  [/^RestrictNamespaces$/, 't', one((flags: bigint) => namespaceList(Number(flags)))],
  [/^SecureBits$/, 'i', one((bits: number) => SECURE_BITS.filter((_, bit) => bits & (1 << bit)).join(' '))],
  [/^CPUSchedulingPolicy$/, 'i', one((policy: number) => CPU_POLICIES[policy])],
  [
    /^SyslogPriority$/,
    'i',
    (priority: number) => [
      ['SyslogLevel', String(priority & 7)],
      ['SyslogFacility', String(priority >> 3)],
    ],
  ],
  [/^SystemCallErrorNumber$/, 'i', one((errno: number) => (errno > 4095 ? 'kill' : errno))],
  [/CPU|Nodes$|Mask$/, 'ay', one(cpuList)],
  [/^CPUQuotaPerSecSec$/, 't', (time: bigint) => [['CPUQuota', time === INFINITY ? '' : percent(Number(time) / 1e6)]]],
  [/Scale$/, 'u', (share: number, key) => [[key.replace(/Scale$/, ''), percent(share / 2 ** 32)]]],
  [
    /Weight$|Shares$/,
    't',
    one((weight: bigint) => (weight === INFINITY ? '' : weight === 0n ? 'idle' : String(weight))),
  ],
  [/Mode$|^UMask$/, 'u', one((mode: number) => mode.toString(8).padStart(4, '0'))],
  [/(?<!N)Sec$/, 't', one(span)],
  [/./, 't', one(amount)],
  [/./, 'b', one((isOn: boolean) => (isOn ? 'yes' : 'no'))],
];

function convert(type: UnitType, [name, { signature, value }]: Assignment): readonly Line[] {
  const key = keyOfProperty(name).replace(/Ex$/, '');
  const converter = CONVERTERS.find(([keys, expected]) => signature === expected && keys.test(key));
  if (converter) return converter[2](value as never, key);
  const { row } = directivesOf('Unit').get(key) ?? directivesOf(ownSection(type)).get(key) ?? {};
  if (!row) throw new UnknownSetting(name, []);
  // A command in the grammar of a file would be a second way to say it, with other rules for quoting.
  if (/^[synqiux]$/.test(signature) && !/^Exec(Start|Stop|Reload|Condition)/.test(key)) return [[key, String(value)]];
  if (signature === 'as' && !/^Exec(Start|Stop|Reload|Condition)/.test(key))
    return [[key, listOf(key, value as string[], row.kind === 'dependency' || PLAIN_LISTS.test(key))]];
  // Nothing reads this setting, so it only has to show that it was given.
  if (row.kind === 'inert') return [[key, [value as Value[]].flat(3).join(' ')]];
  throw invalidArguments(`Property ${name} cannot have the type ${signature}.`);
}

function listOf(key: string, words: readonly string[], isPlain: boolean): string {
  const bad = isPlain ? words.find((word) => !/^\S+$/.test(word)) : undefined;
  if (bad !== undefined) throw invalidArguments(`${key}= cannot hold ${quote(bad)}.`);
  return (isPlain ? words : words.map(asWord)).join(' ');
}

export function linesOf(type: UnitType, assignments: readonly Assignment[]): Line[] {
  const lines: Line[] = [];
  // The two values of a limit come as two properties, and a file has them on one line.
  const limits = new Map<string, { soft?: string; hard?: string }>();
  for (const [key, value] of assignments.flatMap((assignment) => convert(type, assignment))) {
    const [, limit, isSoft] = /^(Limit[A-Z]+?)(Soft)?$/.exec(key) ?? [];
    if (limit) limits.set(limit, { ...limits.get(limit), [isSoft ? 'soft' : 'hard']: value });
    else lines.push([key, value]);
  }
  for (const [key, { soft, hard }] of limits) lines.push([key, `${soft ?? hard}:${hard ?? soft}`]);
  return lines;
}
