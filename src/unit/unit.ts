import type { Condition } from './conditions.js';
import type { Dependency, Position } from './dependency.js';
import type { Diagnostic } from './diagnostic.js';
import { withPlace } from './diagnostic.js';
import type { Settings } from './directives/row.js';
import type { GROUPS, Group } from './directives/table.js';
import { MountOptions } from './mount-options.js';
import { prefixOf, stemOf, unescapePath } from './names.js';
import type { Assignment, KeptFile } from './syntax.js';
import type { VersionRules } from './version-rules.js';

export type LoadState = 'loaded' | 'not-found' | 'masked' | 'bad-setting' | 'error';

/** A setting that bootwave reads past. */
export interface Unapplied {
  readonly setting: string;
  readonly reason: string;
}

/** The settings of some groups, each under its group's name. */
type With<Groups extends Group> = { readonly [Name in Groups]: Settings<(typeof GROUPS)[Name]> };

interface Common extends With<'unit' | 'install'> {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly loadState: LoadState;
  /** The behaviour of the systemd that it was read for. */
  readonly rules: VersionRules;
  /** It belongs to a user's manager, which has no early boot, journal or clock for it to wait for. */
  readonly isUsers: boolean;
  /** The unit's own file; for a masked unit, the mask. */
  readonly fragmentPath: string | undefined;
  /** The fragment, then the drop-ins, in the order in which they apply. */
  readonly files: readonly KeptFile[];
  readonly dependencies: readonly Dependency[];
  readonly conditions: readonly Condition[];
  readonly assertions: readonly Condition[];
  /** The security settings that it sets and bootwave does not support. */
  readonly unenforced: readonly Unapplied[];
  readonly diagnostics: readonly Diagnostic[];
  /**
   * The fault at which the reading of one of its files stopped. Where that is a drop-in, systemd loads the unit all the same, and so
   * does a plan. But the lost lines may be those that confine it, so its start fails.
   */
  readonly unread: Diagnostic | undefined;
}

type UnitOf<Type, Groups extends Group = never> = Common & { readonly type: Type } & With<Groups>;
type Executing = 'exec' | 'kill' | 'resources';

export type ServiceUnit = UnitOf<'service', 'service' | 'extension' | Executing>;
export type SocketUnit = UnitOf<'socket', 'socket' | Executing>;
export type MountUnit = UnitOf<'mount', 'mount' | Executing>;
export type SwapUnit = UnitOf<'swap', 'swap' | Executing>;
export type TimerUnit = UnitOf<'timer', 'timer'>;
export type PathUnit = UnitOf<'path', 'path'>;
export type AutomountUnit = UnitOf<'automount', 'automount'>;
export type ScopeUnit = UnitOf<'scope', 'scope' | 'kill' | 'resources'>;
type SliceUnit = UnitOf<'slice', 'resources'>;
type PlainUnit = UnitOf<'target' | 'device'>;

export type ExecutingUnit = ServiceUnit | SocketUnit | MountUnit | SwapUnit;
/** The units that can have a cgroup. */
export type ResourceUnit = ExecutingUnit | ScopeUnit | SliceUnit;
export type Unit = ResourceUnit | TimerUnit | PathUnit | AutomountUnit | PlainUnit;

// What follows from a unit's settings where they leave it open.

export type ServiceType = NonNullable<ServiceUnit['service']['Type']>;

export const serviceTypeOf = ({ loadState, service, exec, rules }: ServiceUnit): ServiceType => {
  if (service.Type) return service.Type;
  if (service.BusName) return 'dbus';
  // A service that is masked or removed while it runs has lost its commands, and SIGTERM must still be a clean end for it.
  if (service.ExecStart.length === 0) return loadState === 'loaded' ? 'oneshot' : 'simple';
  return rules.credentialsImplyTypeExec && CREDENTIAL_KEYS.some((key) => exec[key].length > 0) ? 'exec' : 'simple';
};

export const CREDENTIAL_KEYS = [
  'SetCredential',
  'LoadCredential',
  'ImportCredential',
  'SetCredentialEncrypted',
  'LoadCredentialEncrypted',
] as const;

export const descriptionOf = (unit: Unit): string => unit.unit.Description ?? unit.name;

export const mountPointOf = (unit: MountUnit | AutomountUnit): string =>
  (unit.type === 'mount' ? unit.mount.Where : unit.automount.Where) ?? unescapePath(stemOf(unit.name));

export const swapPathOf = (unit: SwapUnit): string => unit.swap.What ?? unescapePath(stemOf(unit.name));

export const isExtrinsic = (unit: MountUnit): boolean =>
  new MountOptions(unit.mount.Options).isExtrinsic(mountPointOf(unit));

/** What follows when the kernel kills one of its processes for lack of memory. A delegated unit looks after that itself. */
export function oomPolicyOf(unit: Unit): NonNullable<ServiceUnit['service']['OOMPolicy']> {
  if (unit.type === 'service') return unit.service.OOMPolicy ?? (unit.resources.Delegate ? 'continue' : 'stop');
  if (unit.type !== 'scope') return 'continue';
  return unit.scope.OOMPolicy ?? (unit.resources.Delegate || !unit.rules.scopesStopOnOom ? 'continue' : 'stop');
}

/** Whether a socket starts an instance for each connection, and so no single service. */
export const acceptsEach = ({ socket }: SocketUnit): boolean =>
  socket.Accept && socket.ListenStream.every((address) => 'type' in address && address.type !== 'datagram');

export const connectionTemplateOf = (unit: SocketUnit): string => `${prefixOf(unit.name)}@.service`;

/** These exist from the start and can never stop. */
export const isPerpetual = (name: string): boolean =>
  name === '-.mount' || name === '-.slice' || name === 'system.slice' || name === 'init.scope';

export function canReload(unit: Unit): boolean {
  return unit.type === 'service' && (unit.service.ExecReload.length > 0 || unit.service.Type === 'notify-reload');
}

const STAY_ON_ISOLATE: readonly string[] = ['mount', 'automount', 'swap', 'device', 'slice', 'scope'];

export const ignoresIsolate = (unit: Unit): boolean => unit.unit.IgnoreOnIsolate ?? STAY_ON_ISOLATE.includes(unit.type);

export const assignmentsOf = (unit: Unit): Assignment[] =>
  unit.files.flatMap((file) => file.sections.flatMap((section) => section.assignments));

/** Where a key is last set. */
export function positionOf(unit: Unit, key: string): Position | undefined {
  let last: Assignment | undefined;
  for (const { sections } of unit.files)
    for (const { assignments } of sections) last = assignments.findLast((each) => each.key === key) ?? last;
  return last && { file: last.file, line: last.line };
}

/** The key that marks a service as made from an init script with no LSB header. */
export const HEADERLESS_SCRIPT = 'X-HeaderlessScript';

/** Any user may see why a unit failed, so a bad value itself is left out. */
export const describeUnread = (fault: Diagnostic): string =>
  `a file was not read whole: ${withPlace(fault.code === 'bad-value' ? { ...fault, message: fault.message.replace(/:.*/s, '') } : fault)}`;
