// From the typed properties that a client sets, to lines of a unit file. The table of directives then judges those.

import { quote } from '../../base/strings.js';
import type { ValueOf, Variant } from '../../dbus/types.js';
import { INVERSE } from '../../unit/dependency.js';
import { CAPABILITIES, CPU_POLICIES, SECURE_BITS } from '../../unit/directives/exec-values.js';
import { NUMA_POLICIES } from '../../unit/directives/process-values.js';
import { directivesOf, ownSection } from '../../unit/directives/table.js';
import { hexEscape, type UnitType } from '../../unit/names.js';
import { MS_REC } from '../properties/of-execution.js';
import { keyOfProperty } from '../properties/settings.js';
import { bindRuleText, cpuList, exitStatusList, filterList, namespaceList, networkText } from '../properties/show.js';
import { unitProperties } from '../properties/table.js';
import { asWord, commandLine, type Line, UnknownSetting } from '../transient/definition.js';
import { invalidArguments, wrongType } from './method.js';

export type Assignment = readonly [name: string, value: Variant];

interface Converter {
  readonly keys: RegExp;
  readonly signature: string;
  readonly convert: (value: never, key: string) => readonly Line[];
}

const INFINITY = 2n ** 64n - 1n;
/** These lists know no quoting. */
const PLAIN_LISTS = /^(Documentation|SupplementaryGroups|Sockets)$/;

const amount = (value: bigint): string => (value === INFINITY ? 'infinity' : String(value));
const span = (value: bigint): string => (value === INFINITY ? 'infinity' : `${value}us`);
const percent = (share: number): string => `${Number((100 * share).toFixed(2))}%`;

const several = <S extends string>(
  keys: RegExp,
  signature: S,
  convert: (value: ValueOf<S>, key: string) => readonly Line[],
): Converter => ({ keys, signature, convert });

const one = <S extends string>(keys: RegExp, signature: S, text: (value: ValueOf<S>) => string | number | undefined) =>
  several(keys, signature, (value, key) => [[key, String(text(value) ?? value)]]);

/** A line for each entry of a list. An empty list resets the setting, as an empty line does. */
const each = <S extends string>(keys: RegExp, signature: `a${S}`, text: (entry: ValueOf<S>) => string): Converter => ({
  keys,
  signature,
  convert: (entries: readonly ValueOf<S>[], key) =>
    // EnvironmentFiles is the setting EnvironmentFile=, and StateDirectorySymlink a form of StateDirectory=.
    (entries.length > 0 ? entries.map(text) : ['']).map((line) => [key.replace(/(?<=File)s$|Symlink$/, ''), line]),
});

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

const optionally = (isOptional: boolean, text: string): string => (isOptional ? `-${text}` : text);

const TABLE_FAMILIES: Readonly<Record<number, string>> = {
  1: 'inet',
  2: 'ip',
  3: 'arp',
  5: 'netdev',
  7: 'bridge',
  10: 'ip6',
};
const PROPAGATIONS: Readonly<Record<string, string>> = { 262144: 'private', 524288: 'slave', 1048576: 'shared' };
const OPEN_FLAGS = ['read-only', 'append', 'truncate', 'graceful'];

/** The properties whose form on the bus is not their form in a file. The first row that fits the key and the signature counts. */
const CONVERTERS: readonly Converter[] = [
  each(/^Exec/, 'a(sasb)', ([path, argv, ignores]) => command(path, argv, ignores ? ['ignore-failure'] : [])),
  each(/^Exec/, 'a(sasas)', (entry) => command(...entry)),
  one(/^ExecSearchPath$/, 'as', (paths) => paths.join(':')),
  each(/^EnvironmentFiles$/, 'a(sb)', ([path, isOptional]) => optionally(isOptional, path)),
  several(/^(Conditions|Asserts)$/, 'a(sbbs)', (tests) =>
    tests.map(([key, triggers, negates, text]) => [key, `${triggers ? '|' : ''}${negates ? '!' : ''}${text}`]),
  ),
  several(/^TimersMonotonic$/, 'a(st)', (timers) => timers.map(([base, delay]) => [keyOfProperty(base), span(delay)])),
  several(/^(TimersCalendar|Paths)$/, 'a(ss)', (pairs) => pairs),
  several(/^Listen$/, 'a(ss)', (pairs) => pairs.map(([kind, address]) => [`Listen${kind}`, address])),
  several(/^Standard(Input|Output|Error)File(ToAppend|ToTruncate|DescriptorName)?$/, 's', stream),
  // `systemd-run` sends the text of StandardInputText= as bytes.
  several(/^StandardInput(Data|Text)$/, 'ay', (bytes) => [
    ['StandardInputData', Buffer.from(bytes).toString('base64')],
  ]),
  each(/^SetCredential$/, 'a(say)', ([id, data]) => `${id}:${hexEscape(data)}`),
  each(/^SetCredentialEncrypted$/, 'a(say)', ([id, data]) => `${id}:${Buffer.from(data).toString('base64')}`),
  each(/^LoadCredential/, 'a(ss)', (pair) => pair.join(':')),
  each(/^ImportCredential$/, 'as', String),
  each(/^ImportCredential$/, 'a(ss)', (pair) => pair.filter(Boolean).join(':')),
  each(/^TemporaryFileSystem$/, 'a(ss)', (pair) => asWord(pair.filter(Boolean).join(':'))),
  each(/DirectorySymlink$/, 'a(sst)', ([path, link]) => asWord(link ? `${path}:${link}` : path)),
  each(/^Bind(ReadOnly)?Paths$/, 'a(ssbt)', ([source, destination, isOptional, flags]) =>
    asWord(`${isOptional ? '-' : ''}${source}:${destination}:${Number(flags) & MS_REC ? 'rbind' : 'norbind'}`),
  ),
  each(/^LogExtraFields$/, 'aay', (field) => asWord(Buffer.from(field).toString())),
  each(/^LogFilterPatterns$/, 'a(bs)', ([allows, pattern]) => (allows ? pattern : `~${pattern}`)),
  each(/^OpenFile$/, 'a(sst)', ([path, name, flags]) =>
    [path, name, OPEN_FLAGS.filter((_, bit) => flags & (1n << BigInt(bit))).join(',')].join(':'),
  ),
  one(/./, '(bs)', ([isOptional, text]) => optionally(isOptional, text)),
  several(/^CPUAffinityFromNUMA$/, 'b', (isOn) => (isOn ? [['CPUAffinity', 'numa']] : [])),
  one(/^NUMAPolicy$/, 'i', (policy) => NUMA_POLICIES[policy]),
  one(/^CoredumpFilter$/, 't', (mask) => `0x${mask.toString(16)}`),
  one(/^MountFlags$/, 't', (flags) => (flags === 0n ? '' : PROPAGATIONS[String(flags)])),
  several(/^RootHash(Signature)?Path$/, 's', (path, key) => [[key.replace(/Path$/, ''), path]]),
  one(/^RootHash$/, 'ay', (bytes) => Buffer.from(bytes).toString('hex')),
  one(/^RootHashSignature$/, 'ay', (bytes) => `base64:${Buffer.from(bytes).toString('base64')}`),
  each(/^MountImages$/, 'a(ssba(ss))', ([source, path, isOptional, options]) =>
    asWord(optionally(isOptional, [source, path, ...options.flat()].join(':'))),
  ),
  each(/^ExtensionImages$/, 'a(sba(ss))', ([source, isOptional, options]) =>
    asWord(optionally(isOptional, [source, ...options.flat()].join(':'))),
  ),
  each(/^(RootImageOptions|BPFProgram)$/, 'a(ss)', (pair) => pair.join(':')),
  several(/^DelegateControllers$/, 'as', (controllers) => [['Delegate', controllers.join(' ')]]),
  each(/^DeviceAllow$/, 'a(ss)', (pair) => pair.join(' ').trim()),
  each(/^IODeviceLatency/, 'a(st)', ([path, time]) => `${path} ${span(time)}`),
  each(/^(Block)?IO/, 'a(st)', ([path, most]) => `${path} ${amount(most)}`),
  each(/^IPAddress/, 'a(iayu)', networkText),
  each(/^SocketBind/, 'a(iiqq)', bindRuleText),
  each(/^NFTSet$/, 'a(iiss)', ([source, family, ...names]) =>
    [['address', 'prefix', 'ifindex', 'cgroup', 'user', 'group'][source], TABLE_FAMILIES[family], ...names].join(':'),
  ),
  one(/^ManagedOOMMemoryPressureLimit$/, 'u', (share) => percent(share / 2 ** 32)),
  one(/^RestrictAddressFamilies$/, '(bas)', (filter) => filterList(filter) || (filter[0] ? 'none' : '')),
  one(/./, '(bas)', filterList),
  one(/ExitStatus$/, '(aiai)', exitStatusList),
  one(/ActionExitStatus$/, 'i', (code) => (code < 0 ? '' : code)),
  one(/^(CapabilityBoundingSet|AmbientCapabilities)$/, 't', capabilities),
  one(/^RestrictNamespaces$/, 't', (flags) => namespaceList(Number(flags))),
  one(/^SecureBits$/, 'i', (bits) => SECURE_BITS.filter((_, bit) => bits & (1 << bit)).join(' ')),
  one(/^CPUSchedulingPolicy$/, 'i', (policy) => CPU_POLICIES[policy]),
  several(/^SyslogPriority$/, 'i', (priority) => [
    ['SyslogLevel', String(priority & 7)],
    ['SyslogFacility', String(priority >> 3)],
  ]),
  one(/^SystemCallErrorNumber$/, 'i', (errno) => (errno > 4095 ? 'kill' : errno)),
  one(/CPU|Nodes$|Mask$/, 'ay', cpuList),
  several(/^CPUQuotaPerSecSec$/, 't', (time) => [['CPUQuota', time === INFINITY ? '' : percent(Number(time) / 1e6)]]),
  several(/Scale$/, 'u', (share, key) => [[key.replace(/Scale$/, ''), percent(share / 2 ** 32)]]),
  one(/Weight$|Shares$/, 't', (weight) => (weight === INFINITY ? '' : weight === 0n ? 'idle' : String(weight))),
  one(/Mode$|^UMask$/, 'u', (mode) => mode.toString(8).padStart(4, '0')),
  one(/(?<!N)Sec$/, 't', span),
  one(/./, 't', amount),
  one(/./, 'b', (isOn) => (isOn ? 'yes' : 'no')),
];

/** Numbers of any width count as one kind, since systemd takes some in another width than it gives them. */
const kindOf = (signature: string): string => (/^[ynqiuxt]$/.test(signature) ? 'number' : signature);

/** A line of a file has no type, so a wrong one has to be caught here. */
function checkType(type: UnitType, name: string, signature: string): void {
  const declared = (unitProperties(type).get(name) ?? unitProperties('unit').get(name))?.signature;
  if (declared?.length === 1 && signature.length === 1 && kindOf(declared) !== kindOf(signature))
    throw wrongType(name, signature);
}

function convert(type: UnitType, [name, { signature, value }]: Assignment): readonly Line[] {
  const key = keyOfProperty(name).replace(/Ex$/, '');
  checkType(type, name, signature);
  const converter = CONVERTERS.find((row) => row.signature === signature && row.keys.test(key));
  if (converter) return converter.convert(value as never, key);
  const { row } = directivesOf('Unit').get(key) ?? directivesOf(ownSection(type)).get(key) ?? {};
  if (!row && Object.hasOwn(INVERSE, key))
    throw invalidArguments(`Dependency type ${key} may not be created transiently.`);
  if (!row) throw new UnknownSetting(name, []);
  // A command in the grammar of a file would be a second way to say it, with other rules for quoting.
  if (/^[synqiux]$/.test(signature) && !/^Exec(Start|Stop|Reload|Condition)/.test(key)) return [[key, String(value)]];
  if (signature === 'as' && !/^Exec(Start|Stop|Reload|Condition)/.test(key))
    return [[key, listOf(key, value as string[], row.kind === 'dependency' || PLAIN_LISTS.test(key))]];
  throw wrongType(name, signature);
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
