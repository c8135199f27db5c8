// The properties that belong to one type of unit, and do not just repeat a setting.
import { notifyAccess, restartDelay, startTimeout, stopTimeout } from '../../engine/units/service/policy.js';
import { mainRunOf } from '../../engine/units/state.js';
import { hostAndPort, type ListenAddress } from '../../unit/directives/socket.js';
import type { TimerBase } from '../../unit/directives/triggers.js';
import type { ExitStatus } from '../../unit/exit-status.js';
import type { UnitType } from '../../unit/names.js';
import { acceptsEach, mountPointOf, positionOf, serviceTypeOf, swapPathOf, type Unit } from '../../unit/unit.js';
import { formatCalendar } from './calendar.js';
import { codeAndStatus, commandReaders, listed } from './of-execution.js';
import { microseconds, onKernelClock, type Readers, timestamps, type UnitView } from './view.js';

type ViewOf<Type extends UnitType> = UnitView<Extract<Unit, { type: Type }>>;

const statuses = (list: readonly ExitStatus[]) =>
  list.length === 0
    ? undefined
    : [
        list.flatMap((each) => ('code' in each ? each.code : [])),
        list.flatMap((each) => ('signal' in each ? each.signal : [])),
      ];

const service: Readers<ViewOf<'service'>> = {
  ...commandReaders(
    ['ExecCondition', 'ExecStartPre', 'ExecStart', 'ExecStartPost', 'ExecReload', 'ExecStop', 'ExecStopPost'],
    ({ unit }: ViewOf<'service'>, role) => unit.service[role],
  ),
  ...timestamps<UnitView>({
    ExecMainStart: ({ history }) => mainRunOf(history)?.started,
    ExecMainExit: ({ history }) => mainRunOf(history)?.ended,
  }),
  Type: ({ unit }) => (unit.loadState === 'not-found' ? '' : serviceTypeOf(unit)),
  NotifyAccess: ({ unit }) => notifyAccess(unit),
  RestartUSec: ({ unit, target }) => microseconds(restartDelay(unit, target.defaults, 0)),
  RestartUSecNext: ({ unit, target, status }) =>
    microseconds(restartDelay(unit, target.defaults, status.restarts ?? 0)),
  TimeoutStartUSec: ({ unit, target }) => microseconds(startTimeout(unit, target.defaults)),
  TimeoutStopUSec: ({ unit, target }) => microseconds(stopTimeout(unit, target.defaults)),
  TimeoutAbortUSec: ({ unit, target }) =>
    microseconds(unit.service.TimeoutAbortSec ?? stopTimeout(unit, target.defaults)),
  WatchdogUSec: ({ unit }) => (Number.isFinite(unit.service.WatchdogSec) ? microseconds(unit.service.WatchdogSec) : 0),
  RestartPreventExitStatus: ({ unit }) => statuses(unit.service.RestartPreventExitStatus),
  RestartForceExitStatus: ({ unit }) => statuses(unit.service.RestartForceExitStatus),
  SuccessExitStatus: ({ unit }) => statuses(unit.service.SuccessExitStatus),
  MainPID: ({ status }) => status.mainPid,
  NFileDescriptorStore: ({ status }) => status.storedDescriptors,
  StatusText: ({ status }) => status.statusText,
  StatusErrno: ({ status }) => Math.min(status.statusErrno ?? 0, 2 ** 31 - 1),
  ReloadResult: ({ status }) => status.reloadResult ?? 'success',
  NRestarts: ({ status }) => status.restarts,
  ExecMainPID: ({ history }) => mainRunOf(history)?.pid,
  ExecMainCode: ({ status }) => codeAndStatus(status.mainExit)[0],
  ExecMainStatus: ({ status }) => codeAndStatus(status.mainExit)[1],
};

const SOCKET_KINDS = {
  stream: 'Stream',
  datagram: 'Datagram',
  seqpacket: 'SequentialPacket',
  fifo: 'FIFO',
  special: 'Special',
  usb: 'USBFunction',
};

function listener(address: ListenAddress): [kind: string, address: string] {
  if (address.kind === 'netlink') return ['Netlink', address.text];
  if (address.kind === 'unsupported')
    return [address.text.startsWith('vsock') ? 'Stream' : 'MessageQueue', address.text];
  const kind = SOCKET_KINDS['type' in address ? address.type : address.kind];
  return [kind, address.kind === 'inet' ? hostAndPort(address.host ?? '::', address.port) : address.path];
}

const socket: Readers<ViewOf<'socket'>> = {
  ...commandReaders(
    ['ExecStartPre', 'ExecStartPost', 'ExecStopPre', 'ExecStopPost'],
    ({ unit }: ViewOf<'socket'>, role) => unit.socket[role],
  ),
  TimeoutUSec: ({ unit, target }) => microseconds(unit.socket.TimeoutSec ?? target.defaults.timeoutStart),
  Listen: ({ unit }) => listed(unit.socket.ListenStream, listener),
  NConnections: ({ status }) => status.connections,
  NAccepted: ({ status }) => status.accepted,
  FileDescriptorName: ({ unit }) => unit.socket.FileDescriptorName ?? unit.name,
  TriggerLimitBurst: ({ unit }) => unit.socket.TriggerLimitBurst ?? (acceptsEach(unit) ? 200 : 20),
};

const triggered = ({ target, unit }: UnitView) => target.manager.graph.neighbours(unit.name, 'Triggers')[0];

const TIMER_BASES: Readonly<Record<TimerBase, string>> = {
  active: 'OnActiveUSec',
  boot: 'OnBootUSec',
  'unit-active': 'OnUnitActiveUSec',
  'unit-inactive': 'OnUnitInactiveUSec',
};

/** A wall time as it lies on the monotonic clock, going by how the two clocks stand now. */
const monotonicOf = ({ target }: UnitView, wall: number | undefined): number =>
  onKernelClock(target, wall && wall - target.host.clock.wall() + target.host.clock.now());

const nextOnCalendar = ({ unit, status }: ViewOf<'timer'>): number =>
  unit.timer.OnCalendar.some(({ base }) => base === 'calendar') ? microseconds(status.nextElapse) : 0;

function nextMonotonic(view: ViewOf<'timer'>): number {
  if (view.status.nextElapse === undefined) return Number.POSITIVE_INFINITY;
  return view.unit.timer.OnCalendar.some(({ base }) => base !== 'calendar')
    ? monotonicOf(view, view.status.nextElapse)
    : 0;
}

const timer: Readers<ViewOf<'timer'>> = {
  Unit: triggered,
  TimersMonotonic(view) {
    // The engine treats OnStartupSec= as OnBootSec=, so the file tells which was written.
    const bases = positionOf(view.unit, 'OnBootSec') ? TIMER_BASES : { ...TIMER_BASES, boot: 'OnStartupUSec' };
    const next = monotonicOf(view, view.status.nextElapse);
    return view.unit.timer.OnCalendar.flatMap((each) =>
      each.base === 'calendar' ? [] : [[bases[each.base], microseconds(each.delay), next]],
    );
  },
  TimersCalendar: (view) =>
    view.unit.timer.OnCalendar.flatMap((each) =>
      each.base === 'calendar' ? [['OnCalendar', formatCalendar(each.calendar), nextOnCalendar(view)]] : [],
    ),
  NextElapseUSecRealtime: nextOnCalendar,
  NextElapseUSecMonotonic: nextMonotonic,
  LastTriggerUSec: ({ status }) => microseconds(status.lastTrigger),
  LastTriggerUSecMonotonic: (view) =>
    (view.status.lastTrigger ?? 0) < view.target.startedAt ? 0 : monotonicOf(view, view.status.lastTrigger),
};

export const OF_TYPE: { readonly [Type in UnitType]?: Readers<ViewOf<Type>> } = {
  service,
  socket,
  timer,
  path: {
    Unit: triggered,
    Paths: ({ unit }) => listed(unit.path.PathExists, ({ test, path }) => [test, path]),
  },
  mount: {
    Where: ({ unit }) => mountPointOf(unit),
    TimeoutUSec: ({ unit, target }) => microseconds(unit.mount.TimeoutSec ?? target.defaults.timeoutStart),
  },
  automount: { Where: ({ unit }) => mountPointOf(unit) },
  swap: {
    What: ({ unit }) => swapPathOf(unit),
    TimeoutUSec: ({ unit, target }) => microseconds(unit.swap.TimeoutSec ?? target.defaults.timeoutStart),
  },
  device: { SysFSPath: ({ unit, target }: UnitView) => target.host.hardware?.deviceNamed(unit.name)?.path },
  scope: {
    Controller: ({ history }) => history?.controller,
    TimeoutStopUSec: ({ unit, target }) => microseconds(unit.scope.TimeoutStopSec ?? target.defaults.timeoutStop),
  },
};
