import { quote } from '../../base/strings.js';
import { parseExitStatus } from '../exit-status.js';
import { parseSignal, SIGNAL } from '../signals.js';
import { ValueError } from '../value-error.js';
import { OOM_POLICY } from './resources.js';
import { each, inert, list, noted, optional, type Parser, setting, synonym, unsupported } from './row.js';
import { absolutePath, checkedPath, commands, flag, integer, oneOf, timeout, timeSpan, unitName } from './values.js';

/** A relative path lies in the runtime folder, and /var/run is another name for /run. */
const pidFile: Parser<string> = (text, context) => {
  const path = context.expand(text);
  return checkedPath(path.startsWith('/') ? path : `${context.expand('%t')}/${path}`, 'absolute').replace(
    /^\/var\/run\//,
    '/run/',
  );
};

const busName: Parser<string> = (text, context) => {
  const name = context.expand(text);
  if (name.length <= 255 && /^[A-Za-z_-][\w-]*(\.[A-Za-z_-][\w-]*)+$/.test(name)) return name;
  throw new ValueError(`${quote(name)} is not a bus name such as org.example.App`);
};

const failureMode = setting(oneOf('terminate', 'abort', 'kill'), 'terminate');

export const SERVICE = {
  Type: optional(oneOf('simple', 'exec', 'forking', 'oneshot', 'dbus', 'notify', 'notify-reload', 'idle')),
  ExitType: setting(oneOf('main', 'cgroup'), 'main'),
  RemainAfterExit: flag(),
  GuessMainPID: flag(true),
  PIDFile: optional(pidFile),
  BusName: optional(busName),
  ...each(
    ['ExecCondition', 'ExecStartPre', 'ExecStart', 'ExecStartPost', 'ExecReload', 'ExecStop', 'ExecStopPost'],
    () => commands,
  ),
  Restart: setting(oneOf('no', 'always', 'on-success', 'on-failure', 'on-abnormal', 'on-abort', 'on-watchdog'), 'no'),
  RestartMode: noted('`debug` acts as `normal`', setting(oneOf('normal', 'direct', 'debug'), 'normal')),
  RestartSec: optional(timeSpan),
  RestartSteps: setting(integer(), 0),
  RestartMaxDelaySec: setting(timeSpan, Number.POSITIVE_INFINITY),
  ...each(['SuccessExitStatus', 'RestartPreventExitStatus', 'RestartForceExitStatus'], () =>
    list(parseExitStatus, 'plain'),
  ),
  TimeoutSec: synonym('TimeoutStartSec', 'TimeoutStopSec'),
  TimeoutStartSec: optional(timeout),
  TimeoutStopSec: optional(timeout),
  TimeoutAbortSec: optional(timeSpan),
  TimeoutStartFailureMode: failureMode,
  TimeoutStopFailureMode: failureMode,
  RuntimeMaxSec: setting(timeSpan, Number.POSITIVE_INFINITY),
  RuntimeRandomizedExtraSec: setting(timeSpan, 0),
  WatchdogSec: setting(timeout, Number.POSITIVE_INFINITY),
  ReloadSignal: setting(parseSignal, SIGNAL.HUP),
  NotifyAccess: optional(oneOf('none', 'main', 'exec', 'all')),
  PermissionsStartOnly: flag(),
  RootDirectoryStartOnly: flag(),
  NonBlocking: flag(),
  Sockets: list(unitName('socket'), 'plain'),
  FileDescriptorStoreMax: setting(integer(), 0),
  FileDescriptorStorePreserve: setting(oneOf('no', 'yes', 'restart'), 'restart'),
  USBFunctionDescriptors: optional(absolutePath),
  USBFunctionStrings: optional(absolutePath),
  SysVStartPriority: noted('orders init scripts that have no LSB header', optional(integer(0, 99))),
  FsckPassNo: noted('a check waits for those with a lower number', setting(integer(), 0)),
  StartLimitInterval: synonym('StartLimitIntervalSec'),
  StartLimitBurst: synonym('StartLimitBurst'),
  StartLimitAction: synonym('StartLimitAction'),
  FailureAction: synonym('FailureAction'),
  ...inert(unsupported('add the command to ExecReload='), 'ExecReloadPost'),
  ...inert(unsupported('pass it with `systemctl reboot --reboot-argument`'), 'RebootArgument'),
  OOMPolicy: OOM_POLICY,
  ...inert(unsupported('open the file in the service, or pass it with a socket unit'), 'OpenFile'),
};

export const KILL = {
  KillMode: setting(
    (text) => oneOf('control-group', 'mixed', 'process', 'none')(text || 'control-group'),
    'control-group',
  ),
  KillSignal: setting(parseSignal, SIGNAL.TERM),
  RestartKillSignal: optional(parseSignal),
  FinalKillSignal: setting(parseSignal, SIGNAL.KILL),
  WatchdogSignal: setting(parseSignal, SIGNAL.ABRT),
  SendSIGHUP: flag(),
  SendSIGKILL: flag(true),
};
