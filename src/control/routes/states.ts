// The routes that tell how things stand.

import type { Manager } from '../../engine/manager.js';
import type { UnitStatus } from '../../engine/types.js';
import { traceOf } from '../../explain/trace.js';
import { FileStates } from '../../load/install/state.js';
import { isDown, isUp } from '../../plan/job-types.js';
import type { Plan } from '../../plan/types.js';
import { toDot } from '../../report/picture/dot.js';
import { picture } from '../../report/picture/picture.js';
import { planReport } from '../../report/plan.js';
import type { UnitDetail } from '../../report/status.js';
import { TIMESTAMP_STYLES } from '../../report/times.js';
import { markedUnits } from '../markers.js';
import { boolean, choice, described, listOf, mapOf, object, ref, string, systemState } from '../schemas.js';
import { type Call, HttpError, knownUnit, type Route, unitNamed } from './route.js';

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

function planFor({ target: { manager }, fields }: Call): Plan {
  if (typeof fields.unit === 'string')
    return manager.preview({ unit: unitNamed(fields.unit), type: 'start', mode: 'replace' });
  if (!manager.bootPlan) throw new HttpError(503, 'the boot has not been planned yet');
  return manager.bootPlan;
}

const PLAN_FIELDS = {
  unit: described("What starting this unit now would come to, in place of the boot's own plan", string),
};

const SHOW_FIELDS = { only: listOf(string), timestamp: choice(...TIMESTAMP_STYLES) };

export const STATE_ROUTES: readonly Route[] = [
  {
    method: 'GET',
    path: '/healthz',
    access: 'probe',
    summary: 'Answers for as long as the manager does',
    replies: { 200: ref('Done') },
    handle: () => ({ json: { ok: true } }),
  },
  {
    method: 'GET',
    path: '/readyz',
    access: 'probe',
    summary: "Whether the boot's unit is up, with nothing that it requires failed or restarting",
    replies: { 200: ref('Done'), 503: ref('Done') },
    handle: ({ target }) => (isReady(target.manager) ? { json: { ok: true } } : { status: 503, json: { ok: false } }),
  },
  {
    method: 'GET',
    path: '/units',
    access: 'state',
    summary: 'Every unit in memory',
    replies: { 200: listOf(ref('Unit')) },
    handle: ({ target }) => ({ json: target.manager.statuses() }),
  },
  {
    method: 'GET',
    path: '/unit/{name}',
    access: 'state',
    summary: "A unit's state, files and processes",
    replies: { 200: ref('UnitDetail') },
    handle(call) {
      const { target, isPrivileged } = call;
      const unit = knownUnit(call);
      const { name, fragmentPath, files, diagnostics } = unit;
      const onDisk = target.units.readFiles();
      const detail: UnitDetail = {
        ...target.manager.status(name),
        fragmentPath,
        dropInPaths: files.map(({ path }) => path).filter((path) => path !== fragmentPath),
        fileState: new FileStates(onDisk).of(name),
        changedOnDisk: target.units.hasChanged(unit, onDisk),
        processes: isPrivileged ? target.manager.processes(name) : [],
        diagnostics: isPrivileged ? diagnostics : [],
      };
      return { json: detail };
    },
  },
  {
    method: 'GET',
    path: '/unit/{name}/state',
    access: 'state',
    summary: "A unit's state alone, as in /units. One with no file is `not-found`",
    replies: { 200: ref('Unit') },
    handle: ({ target, subject }) => ({ json: target.manager.status(unitNamed(subject)) }),
  },
  {
    method: 'GET',
    path: '/unit/{name}/properties',
    access: 'state',
    summary: "A unit's properties under systemd's names, as `systemctl show` prints them",
    fields: SHOW_FIELDS,
    replies: { 200: mapOf(listOf(string)) },
    async handle({ target, subject, fields, isPrivileged }) {
      const { propertiesOf } = await import('../properties/show.js');
      return { json: propertiesOf(target, unitNamed(subject), isPrivileged, fields) };
    },
  },
  {
    method: 'GET',
    path: '/properties',
    access: 'state',
    summary: "The manager's own properties, as `systemctl show` prints them",
    fields: SHOW_FIELDS,
    replies: { 200: mapOf(listOf(string)) },
    async handle({ target, fields, isPrivileged }) {
      const { managerPropertiesOf } = await import('../properties/show.js');
      return { json: managerPropertiesOf(target, isPrivileged, fields) };
    },
  },
  {
    method: 'GET',
    path: '/process/{id}',
    access: 'state',
    summary: 'The state of the unit that a process, or a keeper, belongs to',
    replies: { 200: ref('Unit'), 404: ref('Error') },
    handle({ target: { manager }, subject }) {
      const name = /^[1-9]\d{0,8}$/.test(subject) ? manager.unitOf(Number(subject)) : undefined;
      if (name === undefined) throw new HttpError(404, 'that process belongs to no unit');
      return { json: manager.status(name) };
    },
  },
  {
    method: 'GET',
    path: '/marked',
    access: 'state',
    summary: 'The units that `Markers=` has marked, by the verb that each needs',
    replies: { 200: mapOf(listOf(string)) },
    handle: ({ target }) => ({ json: markedUnits(target.manager) }),
  },
  {
    method: 'GET',
    path: '/jobs',
    access: 'state',
    summary: 'The job queue',
    replies: { 200: listOf(ref('Job')) },
    handle: ({ target }) => ({ json: target.manager.jobs() }),
  },
  {
    method: 'GET',
    path: '/wait',
    access: 'state',
    summary: 'Answers once the boot is over or, with units, once each has stopped changing',
    fields: {
      units: listOf(string),
      down: described('Also waits for as long as a unit is active', boolean),
      jobs: described("Waits only for the units' jobs", boolean),
    },
    replies: { 200: object({ state: systemState, goal: ref('Unit'), units: listOf(ref('Unit')) }), 404: ref('Error') },
    async handle(call) {
      const { manager } = call.target;
      const names =
        (call.fields.units as string[] | undefined)?.map((subject) => knownUnit({ ...call, subject }).name) ?? [];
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
          goal: manager.status(planFor(call).unit),
          units: names.map((name) => manager.status(name)),
        },
      };
    },
  },
  {
    method: 'GET',
    path: '/plan',
    access: 'state',
    summary: "The boot's plan, as `bootwave plan --json` gives it",
    fields: PLAN_FIELDS,
    replies: { 200: ref('Plan') },
    // A diagnostic can quote a line of a unit file, and that can be a secret.
    handle: (call) => ({ json: { ...planReport(planFor(call)), ...(!call.isPrivileged && { diagnostics: [] }) } }),
  },
  {
    method: 'GET',
    path: '/graph',
    access: 'state',
    summary: "The boot's graph as DOT, or as JSON",
    fields: { ...PLAN_FIELDS, all: described('Keeps implied orderings and boilerplate edges', boolean), json: boolean },
    replies: { 200: { type: 'object' } },
    alsoGives: 'text/vnd.graphviz',
    handle(call) {
      const plan = planFor(call);
      const chosen = picture(call.target.manager.graph, plan, { all: call.fields.all === true });
      return call.fields.json ? { json: chosen } : { text: toDot(chosen), type: 'text/vnd.graphviz' };
    },
  },
  {
    method: 'GET',
    path: '/trace',
    access: 'state',
    summary: "When each of the boot's jobs was ready, started and finished",
    replies: { 200: ref('Trace') },
    handle: (call) => ({ json: traceOf(planFor(call).unit, call.target.manager.bootEvents) }),
  },
  {
    method: 'GET',
    path: '/events',
    access: 'state',
    summary: 'Every change of a job, a unit or the system from now on, as server-sent events',
    replies: { 200: { type: 'object' } },
    alsoGives: 'text/event-stream',
    handle: ({ target, isPrivileged }) => ({
      stream: (send) =>
        target.manager.subscribe((event) => (isPrivileged || event.kind !== 'notice') && send(event.kind, event)),
    }),
  },
];
