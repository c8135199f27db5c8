// The routes that tell how things stand.

import type { Manager } from '../../engine/manager.js';
import { isInOrder, pulledIn } from '../../engine/pulled-in.js';
import type { UnitStatus } from '../../engine/types.js';
import { traceOf } from '../../explain/trace.js';
import { FileStates } from '../../load/install/state.js';
import { replicaOf } from '../../load/project/replicas.js';
import { isDown, isUp } from '../../plan/job-types.js';
import type { Plan } from '../../plan/types.js';
import { toDot } from '../../report/picture/dot.js';
import { picture } from '../../report/picture/picture.js';
import { planReport } from '../../report/plan.js';
import type { UnitDetail } from '../../report/status.js';
import { TIMESTAMP_STYLES } from '../../report/times.js';
import type { Controlled } from '../controlled.js';
import { markedUnits } from '../markers.js';
import { DONE, ERROR, JOB, PLAN, systemState, TRACE, UNIT, UNIT_DETAIL } from '../replies.js';
import { anyObject, boolean, choice, described, listOf, mapOf, object, string, strings } from '../schema.js';
import { type Call, get, HttpError, knownUnit, unitNamed } from './route.js';

/** The boot's unit is up, and nothing that it requires has failed or is starting again. */
function isReady(manager: Manager): boolean {
  const states = manager.requirements().map(({ activeState }) => activeState);
  return (
    manager.state !== 'stopping' &&
    states[0] !== undefined &&
    isUp(states[0]) &&
    !states.includes('failed') &&
    !states.includes('activating')
  );
}

/** A stack has no units that do not matter, so all that it pulls in must be in order too. */
async function isStackReady(target: Controlled): Promise<boolean> {
  const { manager } = target;
  const project = await target.upkeep();
  return pulledIn(manager, project?.goals ?? [bootPlan(manager).unit]).every(
    (unit) => project?.isLeftOut(unit.name) || isInOrder(manager, unit, project !== undefined),
  );
}

function bootPlan(manager: Manager): Plan {
  if (!manager.bootPlan) throw new HttpError(503, 'the boot has not been planned yet');
  return manager.bootPlan;
}

const planFor = ({ target: { manager }, fields: { unit } }: Call<{ unit: string }>): Plan =>
  unit === undefined ? bootPlan(manager) : manager.preview({ unit: unitNamed(unit), type: 'start', mode: 'replace' });

const PLAN_FIELDS = {
  unit: described("What starting this unit now would come to, in place of the boot's own plan", string),
};

const SHOW_FIELDS = { only: strings, timestamp: choice(...TIMESTAMP_STYLES) };

export const STATE_ROUTES = [
  get('/healthz', {
    access: 'probe',
    summary: 'Answers for as long as the manager does',
    replies: { 200: DONE },
    handle: () => ({ json: { ok: true } }),
  }),
  get('/readyz', {
    access: 'probe',
    summary:
      "Whether the boot's unit is up, with nothing that it requires failed or restarting. In a stack, what it wants counts too",
    replies: { 200: DONE, 503: DONE },
    async handle({ target }) {
      const ok = isReady(target.manager) && (target.folders.length === 0 || (await isStackReady(target)));
      return { status: ok ? 200 : 503, json: { ok } };
    },
  }),
  get('/units', {
    summary: 'Every unit in memory',
    replies: { 200: listOf(UNIT) },
    handle: ({ target }) => ({ json: target.manager.statuses() }),
  }),
  get('/unit/{name}', {
    summary: "A unit's state, files and processes",
    replies: { 200: UNIT_DETAIL },
    handle(call) {
      const { target, isPrivileged } = call;
      const unit = knownUnit(call);
      const { name, fragmentPath, files, diagnostics } = unit;
      const onDisk = target.units.readFiles();
      // A copy that `up --scale` has made of a plain service has that one's file.
      const owner = onDisk.names.resolve(name).fragment
        ? name
        : (replicaOf(name, target.units.scale)?.original ?? name);
      const detail: UnitDetail = {
        ...target.manager.status(name),
        fragmentPath,
        dropInPaths: files.map(({ path }) => path).filter((path) => path !== fragmentPath),
        fileState: new FileStates(onDisk).of(owner),
        changedOnDisk: target.units.hasChanged(unit, onDisk),
        processes: isPrivileged ? target.manager.processes(name) : [],
        diagnostics: isPrivileged ? diagnostics : [],
        cgroup: cgroupDetail(target, name),
      };
      return { json: detail };
    },
  }),
  get('/unit/{name}/state', {
    summary: "A unit's state alone, as in /units. One with no file is `not-found`",
    replies: { 200: UNIT },
    handle: ({ target, subject }) => ({ json: target.manager.status(unitNamed(subject)) }),
  }),
  get('/unit/{name}/properties', {
    summary: "A unit's properties under systemd's names, as `systemctl show` prints them",
    fields: SHOW_FIELDS,
    replies: { 200: mapOf(strings) },
    async handle({ target, subject, fields, isPrivileged }) {
      const { propertiesOf } = await import('../properties/show.js');
      return { json: propertiesOf(target, unitNamed(subject), isPrivileged, fields) };
    },
  }),
  get('/properties', {
    summary: "The manager's own properties, as `systemctl show` prints them",
    fields: SHOW_FIELDS,
    replies: { 200: mapOf(strings) },
    async handle({ target, fields, isPrivileged }) {
      const { managerPropertiesOf } = await import('../properties/show.js');
      return { json: managerPropertiesOf(target, isPrivileged, fields) };
    },
  }),
  get('/process/{id}', {
    summary: 'The state of the unit that a process, or a keeper, belongs to',
    replies: { 200: UNIT, 404: ERROR },
    handle({ target: { manager }, subject }) {
      const name = /^[1-9]\d{0,8}$/.test(subject) ? manager.unitOf(Number(subject)) : undefined;
      if (name === undefined) throw new HttpError(404, 'that process belongs to no unit');
      return { json: manager.status(name) };
    },
  }),
  get('/marked', {
    summary: 'The units that `Markers=` has marked, by the verb that each needs',
    replies: { 200: mapOf(strings) },
    handle: ({ target }) => ({ json: markedUnits(target.manager) }),
  }),
  get('/jobs', {
    summary: 'The job queue',
    replies: { 200: listOf(JOB) },
    handle: ({ target }) => ({ json: target.manager.jobs() }),
  }),
  get('/wait', {
    summary: 'Answers once the boot is over or, with units, once each has stopped changing',
    fields: {
      units: strings,
      down: described('Also waits for as long as a unit is active', boolean),
      jobs: described("Waits only for the units' jobs", boolean),
    },
    replies: { 200: object({ state: systemState, goal: UNIT, units: listOf(UNIT) }), 404: ERROR },
    async handle(call) {
      const { manager } = call.target;
      const names = call.fields.units?.map((subject) => knownUnit({ ...call, subject }).name) ?? [];
      const isBusy = ({ job, activeState }: UnitStatus): boolean =>
        job !== undefined ||
        (!call.fields.jobs &&
          (call.fields.down ? !isDown(activeState) : activeState === 'activating' || activeState === 'deactivating'));
      await manager.until(
        () => (names.length > 0 ? !names.some((name) => isBusy(manager.status(name))) : manager.state !== 'starting'),
        call.signal,
      );
      return {
        json: {
          state: manager.state,
          goal: manager.status(bootPlan(manager).unit),
          units: names.map((name) => manager.status(name)),
        },
      };
    },
  }),
  get('/plan', {
    summary: "The boot's plan, as `bootwave plan --json` gives it",
    fields: PLAN_FIELDS,
    replies: { 200: PLAN },
    // A diagnostic can quote a line of a unit file, and that can be a secret.
    handle: (call) => ({ json: { ...planReport(planFor(call)), ...(!call.isPrivileged && { diagnostics: [] }) } }),
  }),
  get('/graph', {
    summary: "The boot's graph as DOT, or as JSON",
    fields: { ...PLAN_FIELDS, all: described('Keeps implied orderings and boilerplate edges', boolean), json: boolean },
    replies: { 200: anyObject },
    alsoGives: 'text/vnd.graphviz',
    handle(call) {
      const chosen = picture(call.target.manager.graph, planFor(call), { all: call.fields.all });
      return call.fields.json ? { json: chosen } : { text: toDot(chosen), type: 'text/vnd.graphviz' };
    },
  }),
  get('/trace', {
    summary: "When each of the boot's jobs was ready, started and finished",
    replies: { 200: TRACE },
    handle: ({ target: { manager } }) => ({ json: traceOf(bootPlan(manager).unit, manager.bootEvents) }),
  }),
  get('/events', {
    summary: 'Every change of a job, a unit or the system from now on, as server-sent events',
    replies: { 200: anyObject },
    alsoGives: 'text/event-stream',
    handle: ({ target, isPrivileged }) => ({
      stream: (send) =>
        target.manager.subscribe((event) => (isPrivileged || event.kind !== 'notice') && send(event.kind, event)),
    }),
  }),
];

/** A unit whose cgroup has gone still has the totals of its last run. */
function cgroupDetail({ manager, host }: Controlled, name: string): UnitDetail['cgroup'] {
  const usage = host.cgroupRoot === undefined ? undefined : manager.usageOf(name);
  if (!usage) return undefined;
  const cgroup = manager.cgroupOf(name);
  const [memoryMax, tasksMax] = ['memory.max', 'pids.max'].map((file) => Number(cgroup?.read(file)) || undefined);
  const path = cgroup && (cgroup.path || '/');
  return { path, freezerState: cgroup?.freezerState ?? 'running', usage, memoryMax, tasksMax };
}
