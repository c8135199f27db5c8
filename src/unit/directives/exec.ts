import { DAEMON_FACILITY, extraField, LEVEL, logFacility, logLevel } from '../log-levels.js';
import { parseTimeSpan } from '../time-span.js';
import {
  ALL_CAPABILITIES,
  base64,
  bindPath,
  capabilitySet,
  credential,
  filterLine,
  IO_CLASSES,
  inputStream,
  inputText,
  limit,
  managedDirectory,
  matching,
  outputStream,
  SECURE_BITS,
  sandboxPath,
  temporaryFileSystem,
  variable,
  workingDirectory,
} from './exec-values.js';
import { coredumpFilter, NUMA_POLICIES, numbersOr, PERSONALITIES } from './process-values.js';
import {
  each,
  entries,
  inert,
  lines,
  list,
  noEffect,
  noted,
  optional,
  privileged,
  type Setting,
  type Settings,
  setting,
  supported,
  synonym,
  unenforced,
  unsupported,
  variant,
} from './row.js';
import {
  absolutePath,
  accountName,
  boolean,
  booleanOr,
  expanded,
  fatal,
  fileMode,
  flag,
  integer,
  oneOf,
  optionalPath,
  verbatim,
} from './values.js';

const namespaced = <T>(row: Setting<T>): Setting<T> => privileged('CAP_SYS_ADMIN', row);
const partlyNamespaced = privileged('CAP_SYS_ADMIN for its mounts; the rest needs none', flag());
const systemCalls = entries(filterLine(matching(/^@?[\w-]+(:\w+)?$/, 'openat, @system-service or ptrace:EPERM')));

export const DIRECTORY_KINDS = ['Runtime', 'State', 'Cache', 'Logs', 'Configuration'] as const;

export const EXEC = {
  WorkingDirectory: optional(workingDirectory),
  RootDirectory: privileged('CAP_SYS_CHROOT; without it the start fails', optional(fatal(absolutePath))),
  ExecSearchPath: lines((text, context) => text.split(':').map((part) => absolutePath(part, context))),

  User: privileged('CAP_SETUID; without it the start fails', optional(accountName)),
  Group: privileged('CAP_SETGID; without it the start fails', optional(accountName)),
  SupplementaryGroups: privileged('CAP_SETGID; without it the start fails', list(accountName, 'plain')),
  DynamicUser: privileged('CAP_SETUID; it never falls back to root', setting(fatal(boolean), false)),
  SetLoginEnvironment: optional(boolean),
  CapabilityBoundingSet: privileged('CAP_SETPCAP', capabilitySet(ALL_CAPABILITIES)),
  AmbientCapabilities: privileged('the capabilities themselves', capabilitySet(0n)),
  SecureBits: privileged('CAP_SETPCAP', list(oneOf(...SECURE_BITS.toSorted()))),
  NoNewPrivileges: flag(),

  LimitCPU: optional(limit('seconds')),
  ...each(
    ['LimitFSIZE', 'LimitDATA', 'LimitSTACK', 'LimitCORE', 'LimitRSS', 'LimitAS', 'LimitMEMLOCK', 'LimitMSGQUEUE'],
    () => optional(limit('bytes')),
  ),
  ...each(['LimitNOFILE', 'LimitNPROC', 'LimitLOCKS', 'LimitSIGPENDING', 'LimitRTPRIO'], () =>
    optional(limit('count')),
  ),
  LimitNICE: optional(limit('nice')),
  LimitRTTIME: optional(limit('microseconds')),
  UMask: setting(fileMode, 0o022),
  Nice: privileged('CAP_SYS_NICE, to go below 0', optional(integer(-20, 19))),
  OOMScoreAdjust: privileged('CAP_SYS_RESOURCE, to lower it', optional(integer(-1000, 1000))),
  TimerSlackNSec: optional((text) => parseTimeSpan(text, 1e-6)),
  IgnoreSIGPIPE: flag(true),
  CPUSchedulingPolicy: privileged(
    'CAP_SYS_NICE, for `fifo` and `rr`',
    optional(oneOf('other', 'batch', 'idle', 'fifo', 'rr')),
  ),
  CPUSchedulingPriority: optional(integer(0, 99)),
  CPUSchedulingResetOnFork: flag(),
  CPUAffinity: numbersOr('numa'),
  NUMAPolicy: privileged(
    "the right to call `set_mempolicy`, which Docker's filter gives with CAP_SYS_NICE",
    optional(oneOf(...NUMA_POLICIES)),
  ),
  NUMAMask: numbersOr('all'),
  Personality: optional(oneOf(...PERSONALITIES)),
  CoredumpFilter: coredumpFilter,
  IOSchedulingClass: privileged('CAP_SYS_NICE, for `realtime`', optional(oneOf(...IO_CLASSES, '0', '1', '2', '3'))),
  IOSchedulingPriority: optional(integer(0, 7)),

  Environment: list(variable, 'c'),
  EnvironmentFile: entries(optionalPath),
  PassEnvironment: list(expanded),
  UnsetEnvironment: list(expanded, 'c'),

  StandardInput: optional(inputStream),
  StandardOutput: noted("`journal`, `kmsg` and `syslog` all mean bootwave's log", optional(outputStream)),
  StandardError: optional(outputStream),
  StandardInputData: entries(base64),
  StandardInputText: variant('StandardInputData', entries(inputText)),
  SyslogIdentifier: optional(expanded),
  SyslogLevelPrefix: flag(true),
  SyslogLevel: setting(logLevel, LEVEL.info),
  SyslogFacility: setting(logFacility, DAEMON_FACILITY),
  LogLevelMax: optional(logLevel),
  LogExtraFields: list((text, context) => extraField(context.expand(text)), 'c'),
  LogRateLimitIntervalSec: optional((text) => parseTimeSpan(text)),
  LogRateLimitBurst: optional(integer()),
  TTYPath: optional(absolutePath),
  TTYReset: flag(),
  TTYVHangup: privileged('CAP_SYS_ADMIN', flag()),
  TTYRows: optional(integer(0, 65535)),
  TTYColumns: optional(integer(0, 65535)),
  UtmpIdentifier: privileged('write access to /run/utmp', optional(expanded)),
  UtmpMode: setting(oneOf('init', 'login', 'user'), 'init'),

  ...each(
    DIRECTORY_KINDS.map((kind) => `${kind}Directory` as const),
    () => list(managedDirectory, 'kept'),
  ),
  ...each(
    DIRECTORY_KINDS.map((kind) => `${kind}DirectoryMode` as const),
    () => setting(fileMode, 0o755),
  ),
  RuntimeDirectoryPreserve: setting(booleanOr('restart'), 'no'),

  SetCredential: entries(credential('set')),
  LoadCredential: noted('from a file or folder, not from a socket', entries(credential('load'))),
  ImportCredential: entries(expanded),
  SetCredentialEncrypted: noted('through `systemd-creds`; without it the start fails', entries(credential('set'))),
  LoadCredentialEncrypted: noted('through `systemd-creds`; without it the start fails', entries(credential('load'))),

  SystemCallFilter: systemCalls,
  SystemCallLog: systemCalls,
  SystemCallErrorNumber: optional(matching(/^(kill|E[A-Z0-9]+|\d{1,4})$/, 'EPERM or kill')),
  SystemCallArchitectures: noted('a filtered process may use only the native system calls', list(verbatim)),
  RestrictAddressFamilies: entries(filterLine(matching(/^(none|AF_\w+)$/, 'AF_UNIX or none'))),
  RestrictNamespaces: entries(filterLine(booleanOr('cgroup', 'ipc', 'net', 'mnt', 'pid', 'user', 'uts', 'time'))),
  MemoryDenyWriteExecute: flag(),
  RestrictRealtime: flag(),
  RestrictSUIDSGID: flag(),
  LockPersonality: flag(),
  ProtectClock: flag(),
  ProtectHostname: noted(
    'by refusing the system calls',
    setting((text) => booleanOr('private')(text.replace(/:.*/, '')), 'no'),
  ),

  ProtectSystem: namespaced(setting(booleanOr('full', 'strict'), 'no')),
  ProtectHome: namespaced(setting(booleanOr('read-only', 'tmpfs'), 'no')),
  PrivateTmp: namespaced(setting(booleanOr('disconnected'), 'no')),
  PrivateNetwork: namespaced(flag()),
  PrivateIPC: namespaced(flag()),
  PrivateUsers: privileged('the right to make a user namespace', setting(booleanOr('self', 'identity', 'full'), 'no')),
  PrivateMounts: namespaced(flag()),
  PrivateDevices: partlyNamespaced,
  ProtectKernelModules: partlyNamespaced,
  ProtectKernelLogs: partlyNamespaced,
  ProtectKernelTunables: namespaced(flag()),
  ProtectControlGroups: namespaced(setting(booleanOr('private', 'strict'), 'no')),
  ProtectProc: namespaced(setting(oneOf('default', 'noaccess', 'invisible', 'ptraceable'), 'default')),
  ProcSubset: namespaced(setting(oneOf('all', 'pid'), 'all')),
  MountAPIVFS: namespaced(flag()),
  ...each(['ReadWritePaths', 'ReadOnlyPaths', 'InaccessiblePaths', 'ExecPaths', 'NoExecPaths'], () =>
    namespaced(list(sandboxPath)),
  ),
  ReadWriteDirectories: synonym('ReadWritePaths'),
  ReadOnlyDirectories: synonym('ReadOnlyPaths'),
  InaccessibleDirectories: synonym('InaccessiblePaths'),
  ...each(['BindPaths', 'BindReadOnlyPaths'], () => namespaced(list(bindPath, 'kept'))),
  TemporaryFileSystem: namespaced(list(temporaryFileSystem)),

  PAMName: supported(unenforced('no PAM session is opened'), optional(expanded)),
  // These two are read because they bring dependencies.
  RootImage: supported(unenforced('disk images are not mounted, so the start fails'), optional(fatal(absolutePath))),
  LogNamespace: supported(
    noEffect('there is one journal'),
    optional((text, context) => matching(/^[\w:.-]+$/, 'web')(context.expand(text))),
  ),
  ...inert(
    unenforced('disk images are not mounted'),
    `RootImageOptions RootImagePolicy RootEphemeral RootHash RootHashSignature RootVerity MountImages MountImagePolicy
     ExtensionImages ExtensionImagePolicy ExtensionDirectories`,
  ),
  ...inert(
    unenforced('bootwave does not set up this kind of namespace'),
    `PrivatePIDs PrivateBPF NetworkNamespacePath IPCNamespacePath DelegateNamespaces
     BPFDelegateCommands BPFDelegateMaps BPFDelegatePrograms BPFDelegateAttachments`,
  ),
  ...inert(
    unenforced('security modules are left to the container runtime'),
    'SELinuxContext AppArmorProfile SmackProcessLabel RestrictFileSystems',
  ),
  ...inert(unenforced("another process's user namespace is not joined"), 'UserNamespacePath'),
  ...inert(unsupported('the process keeps what the manager has'), 'KeyringMode MemoryKSM'),
  ...inert(unsupported('IPC objects stay when the unit stops'), 'RemoveIPC'),
  ...inert(unsupported("a unit's own mounts never reach the manager's namespace"), 'MountFlags BindLogSockets'),
  ...inert(unsupported('there are no virtual consoles to free'), 'TTYVTDisallocate'),
  ...inert(
    unsupported('there are no disk quotas'),
    'StateDirectoryQuota CacheDirectoryQuota LogsDirectoryQuota StateDirectoryAccounting CacheDirectoryAccounting LogsDirectoryAccounting',
  ),
  ...inert(unsupported('every line is logged; a pattern could hold PID 1 up'), 'LogFilterPatterns'),
  ...inert(noEffect('there is no `systemctl clean`'), 'TimeoutCleanSec'),
};

export type ExecSettings = Settings<typeof EXEC>;
