// The default and implicit dependencies that follow from one unit's own settings.
import { posix } from 'node:path';
import type { DependencyKind } from '../unit/dependency.js';
import { DIRECTORY_KINDS } from '../unit/directives/exec.js';
import { MountOptions } from '../unit/mount-options.js';
import { escapePath, isDevicePath, nameForPath, stemOf } from '../unit/names.js';
import { streamsOf } from '../unit/streams.js';
import {
  acceptsEach,
  type ExecutingUnit,
  isExtrinsic,
  isPerpetual,
  type MountUnit,
  mountPointOf,
  type ScopeUnit,
  type ServiceUnit,
  type SocketUnit,
  type SwapUnit,
  serviceTypeOf,
  swapPathOf,
  type TimerUnit,
  type Unit,
} from '../unit/unit.js';
import type { Rule } from './rules.js';
import { parentSlice, sliceOf } from './slices.js';

/** `key` names the setting that brings the rule into play. */
export interface EdgeSink {
  /** Adds nothing for a unit with DefaultDependencies=no. */
  byDefault(kinds: readonly DependencyKind[], other: string, rule: Rule): void;
  always(kinds: readonly DependencyKind[], other: string, rule: Rule, key?: string): void;
  /** The mounts at and above a path. */
  mountsFor(path: string, key: string, pull?: 'Requires' | 'Wants'): void;
}

const AFTER = ['After'] as const;
const BEFORE = ['Before'] as const;
const NEEDS = ['Requires', 'After'] as const;
const BOUND = ['BindsTo', 'After'] as const;
const PREFERS = ['Wants', 'After'] as const;
const ENDS_AT = ['Conflicts', 'Before'] as const;
const TRIGGERS = ['Triggers', 'Before'] as const;

const MANAGED_ROOTS = {
  Runtime: '/run',
  State: '/var/lib',
  Cache: '/var/cache',
  Logs: '/var/log',
  Configuration: '/etc',
};

const DIRECTORIES = DIRECTORY_KINDS.map((kind) => ({ kind, key: `${kind}Directory` as const }));

export function addImpliedEdges(unit: Unit, sink: EdgeSink): void {
  switch (unit.type) {
    case 'service':
      service(unit, sink);
      break;
    case 'socket':
      socket(unit, sink);
      break;
    case 'timer':
      timer(unit, sink);
      break;
    case 'path':
      sink.always(TRIGGERS, unit.path.Unit ?? `${stemOf(unit.name)}.service`, 'trigger', 'Unit');
      for (const { path, test } of unit.path.PathExists) sink.mountsFor(path, test);
      earlyTrigger(unit, 'paths.target', sink);
      break;
    case 'mount':
      mount(unit, sink);
      break;
    case 'automount':
      sink.always(TRIGGERS, `${stemOf(unit.name)}.mount`, 'trigger');
      sink.mountsFor(posix.dirname(mountPointOf(unit)), 'Where');
      if (unit.rules.automountFollowsLocalFsPre) sink.byDefault(AFTER, 'local-fs-pre.target', 'local-mount');
      if (unit.rules.automountHoldsLocalFs) sink.byDefault(BEFORE, 'local-fs.target', 'local-mount');
      sink.byDefault(ENDS_AT, 'umount.target', 'stops-at-shutdown');
      break;
    case 'swap':
      swap(unit, sink);
      break;
    case 'slice':
      if (unit.name !== '-.slice') sink.always(NEEDS, parentSlice(unit.name), 'slice');
      sink.byDefault(ENDS_AT, 'shutdown.target', 'stops-at-shutdown');
      break;
    case 'target':
      sink.byDefault(ENDS_AT, 'shutdown.target', 'stops-at-shutdown');
      break;
    case 'scope':
      if (!isPerpetual(unit.name)) slice(unit, sink);
      sink.byDefault(ENDS_AT, 'shutdown.target', 'stops-at-shutdown');
      break;
    case 'device':
      break;
  }
  for (const path of unit.unit.RequiresMountsFor) sink.mountsFor(path, 'RequiresMountsFor');
  for (const path of unit.unit.WantsMountsFor) sink.mountsFor(path, 'WantsMountsFor', 'Wants');
}

function service(unit: ServiceUnit, sink: EdgeSink): void {
  for (const name of unit.service.Sockets) sink.always([...PREFERS, 'TriggeredBy'], name, 'sockets', 'Sockets');
  processes(unit, sink);
  slice(unit, sink);
  if (serviceTypeOf(unit) === 'dbus' || (unit.service.BusName && unit.rules.busNameNeedsBus))
    sink.always(NEEDS, 'dbus.socket', 'dbus', 'BusName');
  sink.byDefault(NEEDS, unit.isUsers ? 'basic.target' : 'sysinit.target', 'service-after-basic');
  if (!unit.isUsers) sink.byDefault(AFTER, 'basic.target', 'service-after-basic');
  sink.byDefault(ENDS_AT, 'shutdown.target', 'stops-at-shutdown');
}

function socket(unit: SocketUnit, sink: EdgeSink): void {
  const { Service, ListenStream, BindToDevice, ExecStartPre, ExecStartPost, ExecStopPre, ExecStopPost } = unit.socket;
  if (!acceptsEach(unit)) sink.always(TRIGGERS, Service ?? `${stemOf(unit.name)}.service`, 'trigger', 'Service');
  for (const address of ListenStream)
    if ('path' in address && address.path.startsWith('/')) sink.mountsFor(address.path, 'ListenStream');
  if (BindToDevice && BindToDevice !== 'lo') {
    sink.always(BOUND, nameForPath(`/sys/subsystem/net/devices/${BindToDevice}`, 'device'), 'device', 'BindToDevice');
  }
  if ([ExecStartPre, ExecStartPost, ExecStopPre, ExecStopPost].some((commands) => commands.length > 0))
    processes(unit, sink);
  slice(unit, sink);
  earlyTrigger(unit, 'sockets.target', sink);
}

function timer(unit: TimerUnit, sink: EdgeSink): void {
  sink.always(TRIGGERS, unit.timer.Unit ?? `${stemOf(unit.name)}.service`, 'trigger', 'Unit');
  if (unit.timer.Persistent) sink.mountsFor('/var/lib/systemd/timers', 'Persistent');
  earlyTrigger(unit, 'timers.target', sink);
  if (unit.isUsers || !unit.timer.OnCalendar.some(({ base }) => base === 'calendar')) return;
  sink.byDefault(AFTER, 'time-sync.target', 'calendar-after-time');
  if (unit.rules.calendarWaitsForTimeSet) sink.byDefault(AFTER, 'time-set.target', 'calendar-after-time');
}

function earlyTrigger({ isUsers }: Unit, target: string, sink: EdgeSink): void {
  sink.byDefault(BEFORE, target, 'before-type-target');
  if (!isUsers) sink.byDefault(NEEDS, 'sysinit.target', 'after-early-boot');
  sink.byDefault(ENDS_AT, 'shutdown.target', 'stops-at-shutdown');
}

function mount(unit: MountUnit, sink: EdgeSink): void {
  const { What = '', Type } = unit.mount;
  const where = mountPointOf(unit);
  const options = new MountOptions(unit.mount.Options);
  const network = options.isNetwork(Type);
  const bind = options.isBind(Type);

  if (where !== '/') sink.mountsFor(posix.dirname(where), 'Where');
  if (What.startsWith('/') && (bind || options.has('loop') || !network)) sink.mountsFor(What, 'What');
  if (isDevicePath(What) && !bind && where !== '/' && What !== '/dev/root' && What !== '/dev/nfs') {
    const loose = unit.rules.mountStopsWithDevice ? ([...NEEDS, 'StopPropagatedFrom'] as const) : NEEDS;
    device(unit, What, options.has('x-systemd.device-bound') ? BOUND : loose, sink);
  }
  if (unit.rules.mountsPullQuotaServices && !network && !bind && options.needsQuotaServices(Type, unit.rules)) {
    for (const name of ['systemd-quotacheck.service', 'quotaon.service'])
      sink.always(['Wants', 'Before'], name, 'quota', 'Options');
  }
  if (!isPerpetual(unit.name)) processes(unit, sink);
  slice(unit, sink);
  if (isExtrinsic(unit)) return;

  const [family, rule] = network ? (['remote-fs', 'network-mount'] as const) : (['local-fs', 'local-mount'] as const);
  if (network) sink.byDefault(AFTER, 'network.target', rule);
  if (network) sink.byDefault(PREFERS, 'network-online.target', rule);
  sink.byDefault(AFTER, `${family}-pre.target`, rule);
  const isOnDemand = options.isAutomount && !unit.rules.automountedMountHoldsTarget;
  if (!options.prefers('nofail', 'fail') && !isOnDemand) sink.byDefault(BEFORE, `${family}.target`, rule);
  sink.byDefault(ENDS_AT, 'umount.target', 'stops-at-shutdown');
  if (Type === 'tmpfs') sink.byDefault(AFTER, 'swap.target', 'tmpfs-after-swap');
}

function swap(unit: SwapUnit, sink: EdgeSink): void {
  const what = swapPathOf(unit);
  sink.mountsFor(what, 'What');
  if (isDevicePath(what)) device(unit, what, unit.rules.swapBindsToDevice ? BOUND : NEEDS, sink);
  else sink.always(AFTER, 'systemd-remount-fs.service', 'writable-root', 'What');
  processes(unit, sink);
  slice(unit, sink);
  sink.byDefault(BEFORE, 'swap.target', 'before-type-target');
  sink.byDefault(ENDS_AT, 'umount.target', 'stops-at-shutdown');
}

function device({ rules }: Unit, path: string, kinds: readonly DependencyKind[], sink: EdgeSink): void {
  sink.always(kinds, nameForPath(path, 'device'), 'device', 'What');
  if (path.startsWith('/dev/') && rules.devicesHaveBlockTargets)
    sink.always(AFTER, `blockdev@${escapePath(path)}.target`, 'device', 'What');
}

function slice(unit: ExecutingUnit | ScopeUnit, sink: EdgeSink): void {
  sink.always(NEEDS, sliceOf(unit), 'slice', unit.resources.Slice ? 'Slice' : undefined);
}

function processes(unit: ExecutingUnit, sink: EdgeSink): void {
  const { exec, rules } = unit;
  const working = exec.WorkingDirectory;
  if (working && working.path !== '~' && (!working.optional || rules.optionalWorkingDirectoryWantsMounts))
    sink.mountsFor(working.path, 'WorkingDirectory', working.optional ? 'Wants' : 'Requires');
  if (exec.RootDirectory) sink.mountsFor(exec.RootDirectory, 'RootDirectory', rules.pullForRootMounts);
  if (exec.RootImage) {
    sink.mountsFor(exec.RootImage, 'RootImage', rules.pullForRootMounts);
    if (rules.rootImageWaitsForUdev) sink.always(AFTER, 'systemd-udevd.service', 'root-image', 'RootImage');
  }
  if (unit.isUsers) return;
  for (const { kind, key } of DIRECTORIES) {
    for (const { path } of exec[key]) {
      sink.mountsFor(`${MANAGED_ROOTS[kind]}/${path}`, key);
      if (kind !== 'Runtime' && kind !== 'Configuration' && rules.stateFoldersWaitForWritableRoot)
        sink.always(AFTER, 'systemd-remount-fs.service', 'writable-root', key);
    }
  }
  if (exec.PrivateTmp === 'yes' || (rules.dynamicUserNeedsTmp && exec.DynamicUser)) {
    if (rules.privateTmpWantsTmpMount) sink.always(PREFERS, 'tmp.mount', 'private-tmp', 'PrivateTmp');
    else sink.mountsFor('/tmp', 'PrivateTmp', rules.pullForRootMounts);
    sink.mountsFor('/var/tmp', 'PrivateTmp', rules.pullForRootMounts);
    sink.always(AFTER, 'systemd-tmpfiles-setup.service', 'private-tmp', 'PrivateTmp');
  }
  const { output, error } = streamsOf(unit);
  if (exec.LogNamespace) {
    for (const prefix of ['systemd-journald', 'systemd-journald-varlink']) {
      sink.always(NEEDS, `${prefix}@${exec.LogNamespace}.socket`, 'log-namespace', 'LogNamespace');
    }
    if (rules.logNamespaceNeedsSync)
      sink.always(NEEDS, `systemd-journald-sync@${exec.LogNamespace}.service`, 'log-namespace', 'LogNamespace');
  } else if (output.kind === 'journal' || error.kind === 'journal') {
    sink.always(AFTER, 'systemd-journald.socket', 'journal');
  }
}
