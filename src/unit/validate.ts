// The rules by which systemd refuses a unit whose every line is in order.

import type { Diagnostic } from './diagnostic.js';
import { instanceOf, nameForPath, stemOf } from './names.js';
import {
  type AutomountUnit,
  acceptsEach,
  isPerpetual,
  type MountUnit,
  mountPointOf,
  positionOf,
  type ServiceUnit,
  type SocketUnit,
  serviceTypeOf,
  type Unit,
} from './unit.js';
import { NEWEST_VERSION, rulesFor, type VersionRules } from './version-rules.js';

/** The key to point at, and what is wrong. */
type Fault = readonly [key: string, message: string] | undefined;

export function findInvalidity(unit: Unit): Diagnostic | undefined {
  const fault = anyFault(unit);
  if (!fault) return undefined;
  const at = positionOf(unit, fault[0]) ?? {
    file: unit.fragmentPath,
    line: unit.fragmentPath === undefined ? undefined : 1,
  };
  return {
    severity: 'error',
    code: 'invalid-unit',
    unit: unit.name,
    ...at,
    message: `${unit.name} cannot be loaded: ${fault[1]}${versionHint(unit)}`,
  };
}

const anyFault = (unit: Unit): Fault => faultOf(unit) ?? sessionFault(unit) ?? isolationFault(unit);

/** Where the version is only assumed, the fault may lie in that, and not in the unit. */
function versionHint(unit: Unit): string {
  const { version, isAssumed } = unit.rules;
  for (let later = version + 1; isAssumed && later <= NEWEST_VERSION; later++) {
    if (!anyFault({ ...unit, rules: rulesFor(later) }))
      return `; nothing tells the version of systemd, so ${version} is assumed, but from ${later} on the unit loads: add --systemd-version N`;
  }
  return '';
}

function faultOf(unit: Unit): Fault {
  switch (unit.type) {
    case 'service':
      return serviceFault(unit);
    case 'socket':
      return socketFault(unit);
    case 'timer': {
      const { OnCalendar, OnClockChange, OnTimezoneChange } = unit.timer;
      if (OnCalendar.length > 0 || OnClockChange || OnTimezoneChange) return undefined;
      return ['OnCalendar', 'it never fires; add OnCalendar= or another On…= setting'];
    }
    case 'path':
      return unit.path.PathExists.length > 0
        ? undefined
        : ['PathExists', 'it watches nothing; add PathExists= or another path'];
    case 'mount':
    case 'automount':
      return mountFault(unit);
    case 'swap':
      return unit.swap.What ? misnamed(unit, 'What', unit.swap.What) : undefined;
    case 'slice':
      return /^-.|-$|--|@/.test(stemOf(unit.name)) && unit.name !== '-.slice'
        ? ['', "a slice's name is words joined by single dashes"]
        : undefined;
    case 'target':
    case 'device':
    case 'scope':
      return undefined;
  }
}

function serviceFault(unit: ServiceUnit): Fault {
  const { ExecStart, ExecStop, RemainAfterExit, Restart, ExitType, BusName } = unit.service;
  const type = serviceTypeOf(unit);
  const acts = unit.unit.SuccessAction !== 'none';
  if (ExecStart.length === 0) {
    if (ExecStop.length === 0 && !acts) return ['ExecStart', 'it has no ExecStart=; add one to [Service]'];
    if (type !== 'oneshot') return ['Type', 'only Type=oneshot may have no ExecStart='];
    if (!RemainAfterExit && !acts) return ['ExecStop', 'with no ExecStart= it needs RemainAfterExit=yes'];
  }
  if (type !== 'oneshot' && ExecStart.length > 1) {
    return [
      'ExecStart',
      'only Type=oneshot may have more than one ExecStart=; to replace the command, put an empty ExecStart= first',
    ];
  }
  if (type === 'oneshot' && Restart !== 'no' && !unit.rules.oneshotMayRestart)
    return ['Restart', `Type=oneshot cannot have Restart= in systemd ${unit.rules.version}`];
  if (type === 'oneshot' && (Restart === 'always' || Restart === 'on-success')) {
    return ['Restart', `Type=oneshot cannot have Restart=${Restart}; use on-failure, or a timer`];
  }
  if (type === 'oneshot' && unit.service.RestartForceExitStatus.length > 0 && !unit.rules.oneshotMayForceRestart) {
    return ['RestartForceExitStatus', 'Type=oneshot cannot have RestartForceExitStatus=; use Restart=on-failure'];
  }
  if (type === 'oneshot' && ExitType === 'cgroup') return ['ExitType', 'Type=oneshot cannot have ExitType=cgroup'];
  return type === 'dbus' && !BusName ? ['Type', 'Type=dbus needs BusName='] : undefined;
}

function socketFault(unit: SocketUnit): Fault {
  const { ListenStream, Accept, Service, MaxConnections, Symlinks } = unit.socket;
  if (ListenStream.length === 0)
    return ['ListenStream', 'it listens on nothing; add ListenStream= or another Listen…= setting'];
  if (Accept && !acceptsEach(unit)) return ['Accept', 'Accept=yes needs stream or sequential-packet sockets only'];
  if (Accept && MaxConnections === 0) return ['MaxConnections', 'MaxConnections= must be at least 1'];
  if (Accept && Service)
    return ['Service', 'Accept=yes starts instances of the template of the same name, so remove Service='];
  const files = ListenStream.filter(
    (address) => address.kind === 'fifo' || (address.kind === 'unix' && address.path.startsWith('/')),
  );
  return Symlinks.length > 0 && files.length !== 1
    ? ['Symlinks', 'Symlinks= needs exactly one socket or FIFO in the file system']
    : undefined;
}

/** The kernel's own file systems, which systemd mounts before any unit. */
const API_MOUNT =
  /^\/(proc|sys|dev|run|dev\/(shm|pts|console)|proc\/(sys|kmsg)|sys\/(kernel\/security|firmware\/efi\/efivars|fs\/(smackfs|pstore|bpf|selinux|cgroup(\/.*)?))|run\/host(\/.*)?)$/;

export const isApiMountPoint = (path: string, rules: VersionRules): boolean =>
  API_MOUNT.test(path) || (path === '/run/lock' && rules.runLockIsApiMount);

function mountFault(unit: MountUnit | AutomountUnit): Fault {
  const where = mountPointOf(unit);
  if (instanceOf(unit.name) !== undefined) return ['', `a .${unit.type} unit cannot be an instance`];
  const fault = misnamed(unit, 'Where', where);
  if (fault) return fault;
  if (unit.type === 'automount') return where === '/' ? ['Where', 'the root cannot be an automount'] : undefined;
  if (isApiMountPoint(where, unit.rules)) return ['Where', `${where} is one of the kernel's own file systems`];
  const needsWhat = unit.files.length > 0 && unit.fragmentPath !== undefined && !isPerpetual(unit.name);
  return needsWhat && !unit.mount.What ? ['What', 'it has no What='] : undefined;
}

function misnamed(unit: Unit, key: string, path: string): Fault {
  const name = nameForPath(path, unit.type);
  return name === unit.name ? undefined : [key, `with ${key}=${path} the file must be named ${name}`];
}

function sessionFault(unit: Unit): Fault {
  if (!unit.unenforced.some(({ setting }) => setting === 'PAMName') || !('kill' in unit)) return undefined;
  const allowed =
    unit.type === 'service' || unit.rules.sessionsMayKillMixed ? ['control-group', 'mixed'] : ['control-group'];
  return allowed.includes(unit.kill.KillMode)
    ? undefined
    : ['KillMode', `PAMName= needs KillMode=${allowed.join(' or ')}`];
}

function isolationFault(unit: Unit): Fault {
  for (const kind of ['OnFailure', 'OnSuccess'] as const) {
    const mode = kind === 'OnFailure' ? unit.unit.OnFailureJobMode : unit.unit.OnSuccessJobMode;
    if (mode !== 'isolate') continue;
    const names = new Set(unit.dependencies.filter((dependency) => dependency.kind === kind).map(({ name }) => name));
    if (names.size > 1) return [kind, `${kind}JobMode=isolate allows only one unit in ${kind}=`];
  }
  return undefined;
}
