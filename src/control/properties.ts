// A unit as `systemctl show` presents it.
import type { Exit } from '../engine/host.js';
import type { UnitStatus } from '../engine/types.js';
import { notifyAccess, restartDelay, startTimeout, stopTimeout } from '../engine/units/service/policy.js';
import { readPresets } from '../load/install/presets.js';
import { FileStates } from '../load/install/state.js';
import { UNLOADED } from '../plan/expand.js';
import { timestamp } from '../report/times.js';
import { type DependencyKind, INVERSE } from '../unit/dependency.js';
import { hostAndPort, type ListenAddress } from '../unit/directives/socket.js';
import { streamsOf } from '../unit/streams.js';
import { formatTimeSpan } from '../unit/time-span.js';
import {
  canReload,
  type ExecutingUnit,
  ignoresIsolate,
  isPerpetual,
  mountPointOf,
  type ServiceUnit,
  serviceTypeOf,
  type Unit,
} from '../unit/unit.js';
import type { Properties } from './api.js';
import type { Controlled } from './routes/route.js';
import { type Shown, settingProperties } from './setting-properties.js';

/** A function is called only if its property is asked for. Undefined leaves it out. */
type Value = Shown | undefined;
type Table = Readonly<Record<string, Value | (() => Value)>>;

const NOT_FOR_STRANGERS = /Environment|^Exec(Condition|Start|Reload|Stop)/;
const LOAD_ERRORS = {
  'not-found': 'NoSuchUnit',
  masked: 'UnitMasked',
  'bad-setting': 'BadUnitSetting',
  error: 'LoadFailed',
};

const time = (moment: number | undefined): string => (moment === undefined ? '' : timestamp(moment));

export function propertiesOf(
  target: Controlled,
  name: string,
  isPrivileged: boolean,
  only?: readonly string[],
): Properties {
  const unit = target.manager.unit(name);
  const status = target.manager.status(name);
  const table = {
    ...settingProperties(unit),
    ...ofType(unit, status, target),
    ...('exec' in unit && ofExecuting(unit, target)),
    ...ofAny(unit, status, target),
  };
  const entries = Object.entries(table).flatMap(([key, entry]) => {
    if ((only && !only.includes(key)) || (!isPrivileged && NOT_FOR_STRANGERS.test(key))) return [];
    const value = typeof entry === 'function' ? entry() : entry;
    const lines =
      value === undefined
        ? []
        : [value]
            .flat()
            .map((each) => (typeof each === 'boolean' ? (each ? 'yes' : 'no') : String(each).replaceAll('\n', '\\n')));
    return lines.length > 0 ? [[key, lines] as const] : [];
  });
  return Object.fromEntries(entries);
}

function ofAny(unit: Unit, status: UnitStatus, target: Controlled): Table {
  const { name, loadState, fragmentPath, unit: settings } = unit;
  const edges = Object.keys(INVERSE).map((kind) => [
    kind,
    () => target.manager.graph.neighbours(name, kind as DependencyKind).join(' '),
  ]);
  const isGenerated = fragmentPath === settings.SourcePath;
  return {
    Id: name,
    Names: [name, ...unit.aliases].join(' '),
    ...Object.fromEntries(edges),
    Description: status.description,
    LoadState: loadState,
    ActiveState: status.activeState,
    SubState: status.subState,
    FragmentPath: fragmentPath ?? '',
    SourcePath: settings.SourcePath ?? '',
    DropInPaths: unit.files
      .slice(1)
      .map(({ path }) => path)
      .join(' '),
    UnitFileState: () => (fragmentPath === undefined ? '' : new FileStates(target.readFiles()).of(name)),
    UnitFilePreset: () =>
      fragmentPath === undefined || isGenerated
        ? ''
        : readPresets(target.readFiles().root)(name).action === 'enable'
          ? 'enabled'
          : 'disabled',
    StateChangeTimestamp: time(status.changedAt),
    ActiveEnterTimestamp: time(status.activeAt),
    InactiveEnterTimestamp: time(status.inactiveAt),
    CanStart: loadState === 'loaded' && !settings.RefuseManualStart && unit.type !== 'device',
    CanStop: !settings.RefuseManualStop && !isPerpetual(name),
    CanReload: canReload(unit),
    CanIsolate: settings.AllowIsolate,
    Job: status.job?.id ?? '',
    IgnoreOnIsolate: ignoresIsolate(unit),
    NeedDaemonReload: () => target.hasChangedOnDisk(unit, target.readFiles()),
    ConditionResult: status.conditionsHeld ?? false,
    Transient: false,
    Perpetual: isPerpetual(name),
    InvocationID: status.invocationId ?? '',
    Result: unit.type === 'target' ? undefined : status.result,
    // Ansible takes the mere presence of this key for a failure.
    LoadError:
      loadState === 'loaded'
        ? undefined
        : `org.freedesktop.systemd1.${LOAD_ERRORS[loadState]} "${name} ${UNLOADED[loadState]}."`,
  };
}

function ofType(unit: Unit, status: UnitStatus, target: Controlled): Table {
  switch (unit.type) {
    case 'service':
      return ofService(unit, status, target);
    case 'socket':
      return {
        Listen: unit.socket.ListenStream.map(describeListener),
        NConnections: status.connections ?? 0,
        NAccepted: status.accepted ?? 0,
      };
    case 'timer':
      return {
        Unit: target.manager.graph.neighbours(unit.name, 'Triggers'),
        NextElapseUSecRealtime: time(status.nextElapse),
        LastTriggerUSec: time(status.lastTrigger),
      };
    case 'path':
      return {
        Unit: target.manager.graph.neighbours(unit.name, 'Triggers'),
        Paths: unit.path.PathExists.map(({ path, test }) => `${path} (${test})`),
      };
    case 'mount':
      return {
        Where: mountPointOf(unit),
        What: unit.mount.What ?? '',
        Type: unit.mount.Type ?? '',
        Options: unit.mount.Options ?? '',
      };
    default:
      return {};
  }
}

const CHILD_CODES: Readonly<Record<Exit['kind'], number>> = { unstarted: 0, exited: 1, killed: 2, dumped: 3 };

function ofService(unit: ServiceUnit, status: UnitStatus, { defaults }: Controlled): Table {
  const { service } = unit;
  const { mainExit: exit } = status;
  return {
    Type: serviceTypeOf(unit),
    PIDFile: service.PIDFile ?? '',
    NotifyAccess: notifyAccess(unit),
    RestartUSec: formatTimeSpan(restartDelay(unit, defaults, 0)),
    TimeoutStartUSec: formatTimeSpan(startTimeout(unit, defaults)),
    TimeoutStopUSec: formatTimeSpan(stopTimeout(unit, defaults)),
    WatchdogUSec: Number.isFinite(service.WatchdogSec) ? formatTimeSpan(service.WatchdogSec) : '0',
    MainPID: status.mainPid ?? 0,
    ControlPID: status.controlPid ?? 0,
    BusName: service.BusName ?? '',
    NFileDescriptorStore: status.storedDescriptors ?? 0,
    StatusText: status.statusText ?? '',
    StatusErrno: status.statusErrno ?? 0,
    ReloadResult: status.reloadResult ?? 'success',
    NRestarts: status.restarts ?? 0,
    ExecMainPID: status.mainPid ?? 0,
    ExecMainCode: exit ? CHILD_CODES[exit.kind] : 0,
    ExecMainStatus: !exit || exit.kind === 'unstarted' ? 0 : exit.kind === 'exited' ? exit.code : exit.signal,
  };
}

function ofExecuting(unit: ExecutingUnit, { manager }: Controlled): Table {
  const { exec } = unit;
  const { input, output, error } = streamsOf(unit);
  const folder = exec.WorkingDirectory;
  return {
    Slice: () => manager.graph.neighbours(unit.name, 'Requires').findLast((name) => name.endsWith('.slice')) ?? '',
    Environment: exec.Environment.map((pair) => pair.join('='))
      .map((entry) => (/\s/.test(entry) ? JSON.stringify(entry) : entry))
      .join(' '),
    EnvironmentFile: undefined,
    EnvironmentFiles: exec.EnvironmentFile.map(
      ({ path, optional }) => `${path} (ignore_errors=${optional ? 'yes' : 'no'})`,
    ),
    WorkingDirectory: folder ? `${folder.optional ? '!' : ''}${folder.path}` : '',
    RootDirectory: exec.RootDirectory ?? '',
    Nice: exec.Nice ?? 0,
    OOMScoreAdjust: exec.OOMScoreAdjust ?? 0,
    User: exec.User ?? '',
    Group: exec.Group ?? '',
    StandardInput: input.kind,
    StandardOutput: output.kind,
    StandardError: error.kind,
    SyslogIdentifier: exec.SyslogIdentifier ?? '',
  };
}

const SOCKET_KINDS = {
  stream: 'Stream',
  datagram: 'Datagram',
  seqpacket: 'SequentialPacket',
  fifo: 'FIFO',
  special: 'Special',
  usb: 'USBFunction',
};

function describeListener(address: ListenAddress): string {
  if (address.kind === 'unsupported') return address.text;
  const kind = SOCKET_KINDS['type' in address ? address.type : address.kind];
  return `${address.kind === 'inet' ? hostAndPort(address.host ?? '::', address.port) : address.path} (${kind})`;
}
