// The properties of the units that have processes: how those are set up.

import { statSync } from 'node:fs';
import { NONE } from '../../base/lists.js';
import type { Value } from '../../dbus/types.js';
import type { CommandRole, Exit } from '../../engine/host.js';
import { runKey } from '../../engine/units/state.js';
import { cpusOf, nodesOf, policyOf } from '../../host/numa.js';
import { readProc } from '../../linux/proc.js';
import { CLONE, ERRNO } from '../../linux/syscall.js';
import { callsIn } from '../../linux/syscall-sets.js';
import type { ExecCommand } from '../../unit/command-line.js';
import { DIRECTORY_KINDS } from '../../unit/directives/exec.js';
import {
  type BindPath,
  CPU_POLICIES,
  type Credential,
  type FilterLine,
  fold,
  IO_CLASSES,
  LIMIT_KEYS,
  type Limit,
  type Stream,
  secureBits,
} from '../../unit/directives/exec-values.js';
import { bitMask, NUMA_POLICIES } from '../../unit/directives/process-values.js';
import { streamsOf } from '../../unit/streams.js';
import type { ExecutingUnit } from '../../unit/unit.js';
import { microseconds, onKernelClock, type Readers, type UnitView } from './view.js';

type View = UnitView<ExecutingUnit>;

export const MS_REC = 0x4000;
const USUAL_OPEN_FILES = 1024;

const CHILD_CODES: Readonly<Record<Exit['kind'], number>> = { unstarted: 0, exited: 1, killed: 2, dumped: 3 };

/** As `waitid` reports it. Both are 0 for a process that has not ended. */
export const codeAndStatus = (exit: Exit | undefined): [code: number, status: number] =>
  !exit || exit.kind === 'unstarted'
    ? [0, 0]
    : [CHILD_CODES[exit.kind], exit.kind === 'exited' ? exit.code : exit.signal];

const flagsOf = ({ ignoresFailure, privileges, expandsVariables }: ExecCommand): string[] => [
  ...(ignoresFailure ? ['ignore-failure'] : []),
  ...(privileges === 'full' ? ['privileged'] : privileges === 'keep-user' ? ['no-setuid'] : []),
  ...(expandsVariables ? [] : ['no-env-expand']),
];

/** For each role, its commands with their last runs. The property that ends in Ex has all the prefixes as flags. */
export function commandReaders<V extends UnitView, Role extends CommandRole>(
  roles: readonly Role[],
  commandsOf: (view: V, role: Role) => readonly ExecCommand[],
): Readers<V> {
  const reader = (role: Role, isExtended: boolean) => (view: V) =>
    listed(commandsOf(view, role), (command) => {
      const key = runKey(role, command);
      const { started, ended, pid = 0, exit } = view.history?.runs?.find((run) => run.key === key) ?? {};
      const times = [started, ended].flatMap((at) => [
        microseconds(at?.wall),
        onKernelClock(view.target, at?.monotonic),
      ]);
      const flags = isExtended ? flagsOf(command) : command.ignoresFailure;
      return [command.program, command.argv, flags, ...times, pid, ...codeAndStatus(exit)];
    });
  return Object.fromEntries(
    roles.flatMap((role) => [
      [role, reader(role, false)],
      [`${role}Ex`, reader(role, true)],
    ]),
  );
}

/** An empty list comes back as undefined, for which the bus has its bytes ready. */
export const listed = <T>(items: readonly T[], convert: (item: T) => Value): Value | undefined =>
  items.length > 0 ? items.map(convert) : undefined;

let ownLimits: readonly Limit[] | undefined;

/** What a command gets where its unit sets no limit: the manager's own, but for the soft limit on open files. */
function inheritedLimit(key: (typeof LIMIT_KEYS)[number]): Limit {
  ownLimits ??= Array.from(readProc('/proc/self/limits').matchAll(/ (\d+|unlimited) +(\d+|unlimited) /g), (match) => {
    const [soft = 0, hard = 0] = match.slice(1).map((word) => (word === 'unlimited' ? Infinity : Number(word)));
    return { soft, hard };
  });
  const own = ownLimits[LIMIT_KEYS.indexOf(key)] ?? { soft: Infinity, hard: Infinity };
  return key === 'LimitNOFILE' ? { soft: Math.min(own.hard, USUAL_OPEN_FILES), hard: own.hard } : own;
}

/** The hard and the soft value of each limit. */
export const limitReaders = <V>(
  prefix: string,
  limitOf: (view: V, key: (typeof LIMIT_KEYS)[number]) => Limit | undefined,
): Readers<V> =>
  Object.fromEntries(
    LIMIT_KEYS.flatMap((key) => [
      [prefix + key, (view: V) => (limitOf(view, key) ?? inheritedLimit(key)).hard],
      [`${prefix + key}Soft`, (view: V) => (limitOf(view, key) ?? inheritedLimit(key)).soft],
    ]),
  );

function filter(lines: readonly FilterLine[], expand: (word: string) => string[]): Value | undefined {
  if (lines.length === 0) return undefined;
  const { isAllowList, listed: names } = fold(lines, expand);
  return [isAllowList, Array.from(names, ([name, errno]) => (errno ? `${name}:${errno}` : name)).sort()];
}

/** The flags of the kinds of namespace that stay allowed. */
function allowedNamespaces(lines: readonly FilterLine[]): number | undefined {
  const last = lines.at(-1)?.words[0];
  if (lines.length === 0 || last === 'no') return undefined;
  const { isAllowList, listed: kinds } = fold(lines, (word) => [word]);
  const allowed = Object.entries(CLONE).filter(([kind]) => last !== 'yes' && kinds.has(kind) === isAllowList);
  return allowed.reduce((flags, [, flag]) => flags | flag, 0);
}

export const maskOf = (numbers: readonly number[]): Uint8Array | undefined =>
  numbers.length > 0 ? bitMask(numbers) : undefined;

/** /proc gives a process's folder to the user and group that it runs as. */
function ownerOf({ unit, status: { mainPid, controlPid } }: View) {
  const pid = mainPid ?? controlPid;
  const changesUser = unit.exec.User !== undefined || unit.exec.DynamicUser;
  return pid && changesUser ? statSync(`/proc/${pid}`, { throwIfNoEntry: false }) : undefined;
}

const descriptorName = (stream: Stream, usual: string) => (stream.kind === 'fd' ? (stream.name ?? usual) : undefined);
const bindPath = ({ source, destination, optional, recursive }: BindPath): Value => [
  source,
  destination,
  optional,
  recursive ? MS_REC : 0,
];
const loaded = ({ id, value }: Credential): Value => [id, value];
const secrets = ({ isPrivileged }: View, credentials: readonly Credential[]) =>
  listed(credentials, ({ id, value }) => [id, Buffer.from(isPrivileged ? value : '')]);

/** The readers below that depend on more than the unit's `exec` settings: on its other settings, or on who is asking. */
export const BEYOND_EXEC_SETTINGS = /^(NonBlocking|StandardInputData|SetCredential)/;

export const OF_EXECUTION: Readers<View> = {
  ...limitReaders<View>('', ({ unit }, key) => unit.exec[key]),
  ...Object.fromEntries(
    DIRECTORY_KINDS.map((kind) => [
      `${kind}DirectorySymlink`,
      ({ unit }: View) => {
        const linked = unit.exec[`${kind}Directory`].filter(({ link }) => link);
        return listed(linked, ({ path, link = '' }) => [path, link, 0]);
      },
    ]),
  ),
  ControlPID: ({ status }) => status.controlPid,
  UID: (view) => ownerOf(view)?.uid,
  GID: (view) => ownerOf(view)?.gid,
  Environment: ({ unit }) => listed([...new Map(unit.exec.Environment)], (pair) => pair.join('=')),
  EnvironmentFiles: ({ unit }) => listed(unit.exec.EnvironmentFile, ({ path, optional }) => [path, optional]),
  WorkingDirectory: ({ unit: { exec } }) =>
    exec.WorkingDirectory && `${exec.WorkingDirectory.optional ? '!' : ''}${exec.WorkingDirectory.path}`,
  IOSchedulingClass: ({ unit: { exec } }) =>
    exec.IOSchedulingClass &&
    (Number(exec.IOSchedulingClass) || Math.max(0, IO_CLASSES.indexOf(exec.IOSchedulingClass))),
  CPUSchedulingPolicy: ({ unit }) => CPU_POLICIES.indexOf(unit.exec.CPUSchedulingPolicy ?? 'other'),
  CPUAffinity: ({ unit }) => maskOf(cpusOf(unit.exec)),
  CPUAffinityFromNUMA: ({ unit }) => unit.exec.CPUAffinity === 'numa',
  NUMAPolicy: ({ unit }) => (NUMA_POLICIES as readonly unknown[]).indexOf(policyOf(unit.exec)),
  NUMAMask: ({ unit }) => maskOf(nodesOf(unit.exec)),
  TimerSlackNSec: ({ unit: { exec } }) => exec.TimerSlackNSec && Math.round(exec.TimerSlackNSec * 1e6),
  NonBlocking: ({ unit }) => unit.type === 'service' && unit.service.NonBlocking,
  StandardInput: ({ unit }) => streamsOf(unit).input.kind,
  StandardOutput: ({ unit }) => streamsOf(unit).output.kind,
  StandardError: ({ unit }) => streamsOf(unit).error.kind,
  StandardInputFileDescriptorName: ({ unit }) => descriptorName(streamsOf(unit).input, 'stdin'),
  StandardOutputFileDescriptorName: ({ unit }) => descriptorName(streamsOf(unit).output, 'stdout'),
  StandardErrorFileDescriptorName: ({ unit }) => descriptorName(streamsOf(unit).error, 'stderr'),
  StandardInputData: ({ unit: { exec }, isPrivileged }) =>
    isPrivileged && exec.StandardInputData.length > 0 ? Buffer.concat(exec.StandardInputData) : NONE,
  SyslogPriority: ({ unit: { exec } }) => 8 * exec.SyslogFacility + exec.SyslogLevel,
  LogExtraFields: ({ unit }) => listed(unit.exec.LogExtraFields, (field) => Buffer.from(field)),
  SecureBits: ({ unit }) => secureBits(unit.exec.SecureBits),
  SetCredential: (view) => secrets(view, view.unit.exec.SetCredential),
  SetCredentialEncrypted: (view) => secrets(view, view.unit.exec.SetCredentialEncrypted),
  LoadCredential: ({ unit }) => listed(unit.exec.LoadCredential, loaded),
  LoadCredentialEncrypted: ({ unit }) => listed(unit.exec.LoadCredentialEncrypted, loaded),
  ImportCredentialEx: ({ unit }) => listed(unit.exec.ImportCredential, (pattern) => [pattern, '']),
  SystemCallFilter: ({ unit }) => filter(unit.exec.SystemCallFilter, callsIn),
  SystemCallLog: ({ unit }) => filter(unit.exec.SystemCallLog, callsIn),
  SystemCallErrorNumber: ({ unit: { exec } }) =>
    Number(exec.SystemCallErrorNumber) ||
    (ERRNO as Record<string, number | undefined>)[exec.SystemCallErrorNumber ?? ''],
  RestrictAddressFamilies: ({ unit }) =>
    filter(unit.exec.RestrictAddressFamilies, (word) => (word === 'none' ? [] : [word])),
  RestrictNamespaces: ({ unit }) => allowedNamespaces(unit.exec.RestrictNamespaces),
  BindPaths: ({ unit }) => listed(unit.exec.BindPaths, bindPath),
  BindReadOnlyPaths: ({ unit }) => listed(unit.exec.BindReadOnlyPaths, bindPath),
  TemporaryFileSystem: ({ unit }) => listed(unit.exec.TemporaryFileSystem, ({ path, options }) => [path, options]),
  RestartKillSignal: ({ unit: { kill } }) => kill.RestartKillSignal ?? kill.KillSignal,
};
