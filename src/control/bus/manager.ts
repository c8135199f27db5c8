// The Manager interface.

import type { Value } from '../../dbus/types.js';
import { memoryFile } from '../../linux/syscall.js';
import { isAccountId, isAccountName } from '../../unit/directives/values.js';
import { isUnitName } from '../../unit/names.js';
import type { Unit } from '../../unit/unit.js';
import type { MarkedUnits } from '../api.js';
import { changeEnvironment } from '../environment.js';
import { markedUnits } from '../markers.js';
import { pathOfJob, pathOfUnit } from '../properties/paths.js';
import { MANAGER_PROPERTIES } from '../properties/table.js';
import type { ManagerView } from '../properties/view.js';
import { requestFor } from '../requests.js';
import { FILE_METHODS } from './files.js';
import { cancelJob, jobNumbered, jobRow, jobsAfter, jobsBefore, queueRequest } from './jobs.js';
import { dump, listUnits, UNIT_ROWS } from './listings.js';
import {
  type Call,
  changing,
  type Interface,
  invalidArguments,
  type Method,
  reading,
  systemdError,
  unsupported,
} from './method.js';
import { pidOfDescriptor, startTransientUnit } from './transient.js';
import { loadUnit, methodsByUnitName, queueVerb, unitInMemory, unitOfProcess } from './units.js';

type Words = readonly string[];
type Methods = readonly Method<ManagerView>[];

export function unitWithInvocation({ target: { manager } }: Pick<Call, 'target'>, id: string): Unit {
  const status = manager.statuses().find(({ invocationId }) => invocationId === id);
  if (status) return manager.unit(status.name);
  throw systemdError('NoUnitForInvocationID', `No unit with the specified invocation ID ${id} known.`);
}

/** A path below a unit's own counts as that unit's. */
function unitInControlGroup({ target: { manager } }: Call, path: string): string {
  if (!path.startsWith('/')) throw invalidArguments(`Control group path is not absolute: ${path}`);
  const name = path === '/' ? '-.slice' : path.split('/').findLast((part) => manager.graph.get(part));
  if (name) return name;
  throw systemdError('NoSuchUnit', `Control group '${path}' is not valid or not managed by this instance`);
}

const listed = ({ target: { manager } }: Call, states?: Words, patterns?: Words): Value[] =>
  listUnits(manager, manager.graph.units(), states, patterns);

const asDescriptor = ({ given }: Call, text: string): Value[] => [given.push(memoryFile(Buffer.from(text))) - 1];

const LOOK_UPS: Methods = [
  reading('GetUnit name:s -> unit:o', (call, _, name) => [pathOfUnit(unitInMemory(call, name).name)]),
  reading('LoadUnit name:s -> unit:o', (call, _, name) => [pathOfUnit(loadUnit(call, name).name)]),
  reading('GetUnitByPID pid:u -> unit:o', (call, _, pid) => [pathOfUnit(unitOfProcess(call, pid).name)]),
  reading('GetUnitByPIDFD pidfd:h -> unit:o unit_id:s invocation_id:ay', (call, _, index) => {
    const { name, invocationId = '' } = call.target.manager.statusOf(unitOfProcess(call, pidOfDescriptor(call, index)));
    return [pathOfUnit(name), name, Buffer.from(invocationId.padEnd(32, '0'), 'hex')];
  }),
  // The path holds the id, so that it never leads to a later run of the unit.
  reading('GetUnitByInvocationID invocation_id:ay -> unit:o', (call, _, bytes) => {
    if (bytes.length !== 0 && bytes.length !== 16) throw invalidArguments('Invalid invocation ID');
    const unit = bytes.some(Boolean)
      ? unitWithInvocation(call, Buffer.from(bytes).toString('hex'))
      : unitOfProcess(call, 0);
    return [pathOfUnit(call.target.manager.statusOf(unit).invocationId ?? unit.name)];
  }),
  reading('GetUnitByControlGroup cgroup:s -> unit:o', (call, _, path) => [pathOfUnit(unitInControlGroup(call, path))]),
  reading(`ListUnits -> ${UNIT_ROWS}`, (call) => listed(call)),
  reading(`ListUnitsFiltered states:as -> ${UNIT_ROWS}`, (call, _, states) => listed(call, states)),
  reading(`ListUnitsByPatterns states:as patterns:as -> ${UNIT_ROWS}`, (call, _, states, patterns) =>
    listed(call, states, patterns),
  ),
  reading(`ListUnitsByNames names:as -> ${UNIT_ROWS}`, (call, _, names) =>
    listUnits(
      call.target.manager,
      names.filter(isUnitName).map((name) => loadUnit(call, name)),
    ),
  ),
  reading('Dump -> output:s', ({ target }) => [dump(target.manager, [])]),
  reading('DumpUnitsMatchingPatterns patterns:as -> output:s', ({ target }, _, patterns) => [
    dump(target.manager, patterns),
  ]),
  reading('DumpByFileDescriptor -> fd:h', (call) => asDescriptor(call, dump(call.target.manager, []))),
  reading('DumpUnitsMatchingPatternsByFileDescriptor patterns:as -> fd:h', (call, _, patterns) =>
    asDescriptor(call, dump(call.target.manager, patterns)),
  ),
  reading('GetDynamicUsers -> users:a(us)', ({ target }) => [
    Array.from(target.host.dynamicUsers, ([name, { uid }]) => [uid, name]),
  ]),
  reading('LookupDynamicUserByName name:s -> uid:u', ({ target }, _, name) => {
    if (!isAccountName(name)) throw invalidArguments(`User name invalid: ${name}`);
    const user = target.host.dynamicUsers.get(name);
    if (!user) throw systemdError('NoSuchDynamicUser', `Dynamic user ${name} does not exist.`);
    return [user.uid];
  }),
  reading('LookupDynamicUserByUID uid:u -> name:s', ({ target }, _, uid) => {
    if (!isAccountId(String(uid))) throw invalidArguments(`User ID invalid: ${uid}`);
    const [name] = [...target.host.dynamicUsers].find(([, user]) => user.uid === uid) ?? [];
    if (name === undefined) throw systemdError('NoSuchDynamicUser', `Dynamic user ID ${uid} does not exist.`);
    return [name];
  }),
];

const JOBS: Methods = [
  changing('StartUnitWithFlags name:s mode:s flags:t -> job:o', (call, _, name, mode, flags) => {
    if (flags !== 0n) throw invalidArguments(`Invalid 'flags' parameter '${flags}'`);
    return queueVerb(call, loadUnit(call, name), 'start', mode);
  }),
  changing('StartUnitReplace old_unit:s new_unit:s mode:s -> job:o', (call, _, old, name, mode) => {
    if (call.target.manager.jobOf(unitInMemory(call, old).name)?.type !== 'start')
      throw systemdError('NoSuchJob', `No job queued for unit ${old}`);
    return queueVerb(call, loadUnit(call, name), 'start', mode);
  }),
  changing('StartTransientUnit name:s mode:s properties:a(sv) aux:a(sa(sv)) -> job:o', (call, _, ...args) =>
    startTransientUnit(call, ...args),
  ),
  reading('ListJobs -> jobs:a(usssoo)', ({ target }) => [target.manager.jobs().map(jobRow)]),
  reading('GetJob id:u -> job:o', (call, _, id) => [pathOfJob(jobNumbered(call, id).id)]),
  reading('GetJobAfter id:u -> jobs:a(usssoo)', (call, _, id) => jobsAfter(call, jobNumbered(call, id))),
  reading('GetJobBefore id:u -> jobs:a(usssoo)', (call, _, id) => jobsBefore(call, jobNumbered(call, id))),
  changing('CancelJob id:u', (call, _, id) => cancelJob(call, jobNumbered(call, id))),
  changing('ClearJobs', ({ target: { manager } }) => {
    for (const { id } of manager.jobs().reverse()) manager.cancel(id);
  }),
  changing('EnqueueMarkedJobs -> jobs:ao', (call) => {
    const { manager } = call.target;
    const requests = Object.entries(markedUnits(manager)).flatMap(([verb, units]) =>
      units.map((unit) => requestFor(manager, verb as keyof MarkedUnits, unit)),
    );
    return [requests.map((request) => pathOfJob(queueRequest(call, request).id))];
  }),
  unsupported(
    'StartAuxiliaryScope name:s pidfds:ah flags:t properties:a(sv) -> job:o',
    "a service's processes cannot leave their keeper",
  ),
];

async function reloading({ service }: Call, work: () => Promise<void>): Promise<void> {
  service.signals.announce('Reloading', [true]);
  try {
    await work();
  } finally {
    service.signals.announce('Reloading', [false]);
  }
}

/** On a machine these calls stop no unit, as in systemd. Any other manager stops them all, and exits with the request's code. */
export function shutDown({ target: { manager, host } }: Call, unit: string): void {
  // The reply goes first.
  setImmediate(() =>
    host.hardware
      ? manager.shutdown({ cause: `a request for ${unit} by force`, target: unit, haste: 'force' })
      : manager.submit({ unit, type: 'start', mode: 'replace-irreversibly' }),
  );
}

const WHOLE_MANAGER: Methods = [
  reading('Subscribe', ({ service, client }) => {
    if (client.isSubscribed && client.bus) throw systemdError('AlreadySubscribed', 'Client is already subscribed.');
    client.isSubscribed = true;
    service.follow(client);
  }),
  reading('Unsubscribe', ({ service, client }) => {
    if (!client.isSubscribed && client.bus) throw systemdError('NotSubscribed', 'Client is not subscribed.');
    client.isSubscribed = false;
    service.unfollow(client);
  }),
  changing('Reload', (call) => reloading(call, () => call.target.manager.reload())),
  changing('Reexecute', (call) => reloading(call, () => call.target.reexecute())),
  changing('ResetFailed', ({ target }) => target.manager.resetFailed()),
  changing('SetEnvironment assignments:as', ({ target }, _, set) => changeEnvironment(target.manager, set, [])),
  changing('UnsetEnvironment names:as', ({ target }, _, unset) => changeEnvironment(target.manager, [], unset)),
  changing('UnsetAndSetEnvironment names:as assignments:as', ({ target }, _, unset, set) =>
    changeEnvironment(target.manager, set, unset),
  ),
  changing('SetExitCode number:y', ({ target }, _, code) => {
    target.manager.exitCode = code;
  }),
  changing('Exit', (call) => shutDown(call, 'exit.target')),
  changing('Halt', (call) => shutDown(call, 'halt.target')),
  changing('PowerOff', (call) => shutDown(call, 'poweroff.target')),
  changing('Reboot', (call) => shutDown(call, 'reboot.target')),
  changing('KExec', (call) => shutDown(call, 'kexec.target')),
  unsupported('SoftReboot new_root:s', 'bootwave does not start over; restart the container'),
  unsupported('SwitchRoot new_root:s init:s', 'bootwave does not run in an initrd'),
  unsupported('SetShowStatus mode:s', 'what the console shows is set by --quiet, when the manager starts'),
];

export const MANAGER_INTERFACE: Interface<ManagerView> = {
  name: 'org.freedesktop.systemd1.Manager',
  methods: [...LOOK_UPS, ...methodsByUnitName<ManagerView>(), ...JOBS, ...WHOLE_MANAGER, ...FILE_METHODS],
  signals: {
    UnitNew: 'id:s unit:o',
    UnitRemoved: 'id:s unit:o',
    JobNew: 'id:u job:o unit:s',
    JobRemoved: 'id:u job:o unit:s result:s',
    StartupFinished: 'firmware:t loader:t kernel:t initrd:t userspace:t total:t',
    UnitFilesChanged: '',
    Reloading: 'active:b',
  },
  properties: () => MANAGER_PROPERTIES,
};
