// What can be done to one unit. Each of these is a method of the unit's object, and one of the manager's that takes its name.

import type { Value } from '../../dbus/types.js';
import { BusError } from '../../dbus/types.js';
import { NoProcess } from '../../engine/manager.js';
import { leaderPid } from '../../linux/anchor.js';
import type { RequestType } from '../../plan/types.js';
import { ownSection } from '../../unit/directives/table.js';
import { isTemplate, isUnitName, type UnitType, WITH_PROCESSES } from '../../unit/names.js';
import { SIGNAL } from '../../unit/signals.js';
import type { Unit } from '../../unit/unit.js';
import type { Verb } from '../api.js';
import { clean } from '../clean.js';
import { setFreezer } from '../freezer.js';
import { processesOf } from '../properties/of-resources.js';
import { LOAD_ERRORS, loadErrorText } from '../properties/of-unit.js';
import { pathOfJob, pathOfUnit } from '../properties/paths.js';
import { unitProperties } from '../properties/table.js';
import { UnitView } from '../properties/view.js';
import { requestFor } from '../requests.js';
import { setProperties } from '../set-property.js';
import { linesOf } from './assignments.js';
import { jobMode, queueRequest } from './jobs.js';
import {
  type Call,
  changing,
  type Interface,
  invalidArguments,
  type Method,
  reading,
  standardError,
  systemdError,
  unsupported,
} from './method.js';
import { attachProcesses } from './migration.js';

export function checkUnitName(name: string): void {
  if (!isUnitName(name)) throw invalidArguments(`Unit name ${name} is not valid.`);
  if (isTemplate(name)) throw invalidArguments(`Unit name ${name} is missing the instance name.`);
}

function unitAround({ manager }: Call['target'], pid: number | undefined): Unit | undefined {
  const name = pid === process.pid || pid === leaderPid() ? 'init.scope' : pid && manager.unitOf(pid);
  return name ? manager.unit(name) : undefined;
}

export const callersUnit = ({ target, client }: Call): Unit | undefined => unitAround(target, client.pid);

export function unitOfProcess({ target, client }: Call, given: number): Unit {
  if (given >= 2 ** 31) throw invalidArguments(`Invalid PID ${given | 0}`);
  const pid = given || client.pid;
  const unit = unitAround(target, pid);
  if (unit) return unit;
  throw systemdError('NoUnitForPID', `PID ${pid} does not belong to any loaded unit.`);
}

/** Loads it if need be. */
export function loadUnit(call: Call, name: string): Unit {
  if (name === '') return unitInMemory(call, name);
  checkUnitName(name);
  return call.target.manager.unit(name);
}

/** The empty name stands for the caller's own unit. */
export function unitInMemory(call: Call, name: string): Unit {
  const unit = name === '' ? callersUnit(call) : isUnitName(name) && call.target.manager.graph.get(name);
  if (unit) return unit;
  throw systemdError('NoSuchUnit', name === '' ? 'Client not member of any unit.' : `Unit ${name} not loaded.`);
}

function checkLoaded({ name, loadState }: Unit): void {
  if (loadState !== 'loaded') throw new BusError(LOAD_ERRORS[loadState], loadErrorText(name, loadState));
}

export function queueVerb(call: Call, unit: Unit, verb: Verb, mode: string): Value[] {
  return [pathOfJob(queueRequest(call, requestFor(call.target.manager, verb, unit.name, jobMode(mode))).id)];
}

const JOB_TYPES: readonly RequestType[] = [
  'start',
  'stop',
  'restart',
  'reload',
  'verify-active',
  'try-restart',
  'try-reload',
  'reload-or-start',
];

function enqueue(call: Call, { unit }: UnitView, word: string, mode: string): Value[] {
  const { manager } = call.target;
  if (word === 'nop') {
    checkLoaded(unit);
    const id = call.service.signals.announceJob(unit.name, undefined);
    return [id, pathOfJob(id), unit.name, pathOfUnit(unit.name), word, []];
  }
  const type = JOB_TYPES.find((each) => each === word);
  const verb =
    word === 'reload-or-restart' ? word : word === 'reload-or-try-restart' ? 'try-reload-or-restart' : undefined;
  const request = type
    ? { unit: unit.name, type, mode: jobMode(mode) }
    : verb && requestFor(manager, verb, unit.name, jobMode(mode));
  if (!request) throw invalidArguments(`Job type ${word} invalid`);
  // A job with nothing to wait for is over before the plan comes back, so the ids are taken as the jobs are queued.
  const queued: { readonly id: number; readonly unit: string; readonly type: string }[] = [];
  const unsubscribe = manager.subscribe((event) => event.kind === 'job-queued' && queued.push(event));
  try {
    const { id, plan } = queueRequest(call, request);
    const row = (job: (typeof queued)[number]): Value[] => [
      job.id,
      pathOfJob(job.id),
      job.unit,
      pathOfUnit(job.unit),
      job.type,
    ];
    const own = { id, unit: unit.name, type: plan.jobs.find((job) => job.unit === unit.name)?.type ?? 'nop' };
    return [...row(own), queued.filter((job) => job.id !== id).map(row)];
  } finally {
    unsubscribe();
  }
}

function kill({ target: { manager } }: Call, { unit }: UnitView, word: string, signal: number): void {
  const whom = (['all', 'main', 'control'] as const).find(
    (each) => word === each || word === `${each}-fail` || word === '',
  );
  if (!whom) throw invalidArguments(`Invalid who argument ${word}`);
  if (signal < 1 || signal > SIGNAL.RTMAX) throw invalidArguments('Signal number out of range.');
  if (!WITH_PROCESSES.includes(unit.type)) throw standardError('NotSupported', 'Operation not supported');
  try {
    manager.kill(unit.name, whom, signal, !word.endsWith('-fail'));
  } catch (error) {
    if (!(error instanceof NoProcess)) throw error;
    throw systemdError(
      'NoSuchProcess',
      whom === 'all' ? 'No matching processes to kill' : `No ${whom} process to kill`,
    );
  }
}

export function addReference({ target, service, client }: Call, name: string): void {
  client.references.set(name, [...(client.references.get(name) ?? []), target.manager.hold(name, client.name)]);
  service.follow(client);
}

function dropReference({ client, service }: Call, { unit }: UnitView): void {
  const release = client.references.get(unit.name)?.pop();
  if (!release) throw systemdError('NotReferenced', 'Unit has not been referenced yet.');
  if (client.references.get(unit.name)?.length === 0) client.references.delete(unit.name);
  service.follow(client);
  release();
}

function abandon({ target }: Call, { unit, status }: UnitView): void {
  if (unit.type !== 'scope') throw invalidArguments(`Unit '${unit.name}' is not a scope unit, refusing.`);
  if (status.activeState !== 'active')
    throw systemdError('ScopeNotRunning', `Scope ${unit.name} is not running, cannot abandon.`);
  target.manager.abandon(unit.name);
}

type Methods = readonly Method<UnitView>[];

const verb = (name: string, word: Verb): Method<UnitView> =>
  changing(`${name} mode:s -> job:o`, (call, { unit }, mode) => queueVerb(call, unit, word, mode));

const NO_LIVE_MOUNTS = "bootwave does not enter a running service's mount namespace";

const OF_EVERY_UNIT: Methods = [
  verb('Start', 'start'),
  verb('Stop', 'stop'),
  verb('Reload', 'reload'),
  verb('Restart', 'restart'),
  verb('TryRestart', 'try-restart'),
  verb('ReloadOrRestart', 'reload-or-restart'),
  verb('ReloadOrTryRestart', 'try-reload-or-restart'),
  changing(
    'EnqueueJob job_type:s job_mode:s -> job_id:u job_path:o unit_id:s unit_path:o job_type:s affected_jobs:a(uosos)',
    enqueue,
  ),
  changing('Kill whom:s signal:i', kill),
  unsupported('QueueSignal whom:s signal:i value:i', 'keepers send signals with no value'),
  changing('ResetFailed', ({ target }, { unit }) => target.manager.resetFailed(unit.name)),
  changing('SetProperties runtime:b properties:a(sv)', async ({ target }, { unit }, isRuntime, assignments) => {
    checkLoaded(unit);
    const lines = assignments.flatMap(([name, variant]) =>
      name === 'Markers' && variant.signature === 'as'
        ? `Markers=${(variant.value as readonly string[]).join(' ')}`
        : linesOf(unit.type, [[name, variant]]).map(([key, value]) => `${key}=${value}`),
    );
    await setProperties(target, unit, lines, isRuntime);
  }),
  changing('Ref', (call, { unit }) => {
    checkLoaded(unit);
    addReference(call, unit.name);
  }),
  changing('Unref', dropReference),
  changing('Clean mask:as', ({ target }, { unit }, what) => {
    checkLoaded(unit);
    return clean(target, unit, what).then(() => {});
  }),
  changing('Freeze', ({ target }, { unit }) => setFreezer(target, unit, 'freeze')),
  changing('Thaw', ({ target }, { unit }) => setFreezer(target, unit, 'thaw')),
];

const OF_PROCESSES: Methods = [
  reading('GetProcesses -> processes:a(sus)', (_, view) => [processesOf(view)]),
  reading('AttachProcesses subcgroup:s pids:au', attachProcesses),
];

const OF_TYPE: Partial<Record<UnitType, Methods>> = {
  scope: [changing('Abandon', abandon)],
  service: [
    unsupported('BindMount source:s destination:s read_only:b mkdir:b', NO_LIVE_MOUNTS),
    unsupported('MountImage source:s destination:s read_only:b mkdir:b options:a(ss)', NO_LIVE_MOUNTS),
    unsupported('DumpFileDescriptorStore -> entries:a(suuutuusu)', 'NFileDescriptorStore has only their number'),
  ],
};

/** The manager's method has `Unit` after the name, but for these. */
const NAMES_IN_MANAGER: Readonly<Record<string, string>> = {
  EnqueueJob: 'EnqueueUnitJob',
  SetProperties: 'SetUnitProperties',
  GetProcesses: 'GetUnitProcesses',
  AttachProcesses: 'AttachProcessesToUnit',
  Abandon: 'AbandonScope',
  DumpFileDescriptorStore: 'DumpUnitFileDescriptorStore',
};

/** For any other method, the manager loads a unit that is not in memory. */
const ONLY_IN_MEMORY = ['Kill', 'ResetFailed', 'Unref', 'GetProcesses', 'AttachProcesses', 'Abandon'];

export const methodsByUnitName = <Subject>(): Method<Subject>[] =>
  [...OF_EVERY_UNIT, ...OF_PROCESSES, ...Object.values(OF_TYPE).flat()].map((method) => ({
    ...method,
    name: NAMES_IN_MANAGER[method.name] ?? `${method.name}Unit`,
    takes: [{ name: 'name', signature: 's' }, ...method.takes],
    run(call: Call, _manager: Subject, name: string, ...args: never[]) {
      const unit = (ONLY_IN_MEMORY.includes(method.name) ? unitInMemory : loadUnit)(call, name);
      return method.run(call, new UnitView(call.target, unit, call.isPrivileged), ...args);
    },
  }));

const UNIT_INTERFACE: Interface<UnitView> = {
  name: 'org.freedesktop.systemd1.Unit',
  methods: OF_EVERY_UNIT,
  properties: () => unitProperties('unit'),
};

/** The type's own interface comes first, as in systemd. */
export const interfacesOf = (type: UnitType): readonly Interface<UnitView>[] => [
  {
    name: `org.freedesktop.systemd1.${ownSection(type)}`,
    methods: [...(WITH_PROCESSES.includes(type) ? OF_PROCESSES : []), ...(OF_TYPE[type] ?? [])],
    signals: type === 'scope' ? { RequestStop: '' } : undefined,
    properties: () => unitProperties(type),
  },
  UNIT_INTERFACE,
];
