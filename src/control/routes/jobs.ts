// The routes that change something.

import { quote } from '../../base/strings.js';
import { planReport } from '../../report/plan.js';
import { parseSignal } from '../../unit/signals.js';
import { VERBS, type Verb } from '../api.js';
import { clean } from '../clean.js';
import { changeEnvironment } from '../environment.js';
import { FREEZER_ACTIONS, setFreezer } from '../freezer.js';
import { DONE, ERROR, JOB_REPLY, type JobReply, PLAN } from '../replies.js';
import { carryOut, JOB_MODES } from '../requests.js';
import {
  boolean,
  choice,
  described,
  type FieldsOf,
  integer,
  listOf,
  mapOf,
  object,
  string,
  strings,
} from '../schema.js';
import { setProperties } from '../set-property.js';
import { type Call, get, HttpError, knownUnit, post, unitNamed } from './route.js';

const dryRun = described('Only says what it would do', boolean);
const JOB_FIELDS = {
  dryRun,
  wait: described('False answers as soon as the job is queued', boolean),
  mode: choice(...JOB_MODES),
};
const OK = { json: { ok: true } };

const run = ({ target, fields, pid }: Call<FieldsOf<typeof JOB_FIELDS>>, verb: Verb, units: readonly string[]) =>
  carryOut(target.manager, verb, units, { ...fields, callerPid: pid });

/** Lets a command warn that the job has run a unit whose files have changed. This reads the folders of units again. */
function withChangesOnDisk({ target }: Call, replies: readonly JobReply[]): JobReply[] {
  const files = target.units.readFiles();
  return replies.map((reply) => {
    const unit = target.manager.graph.get(reply.unit);
    return { ...reply, changedOnDisk: unit !== undefined && target.units.hasChanged(unit, files) };
  });
}

const statusOf = ({ ok, result }: JobReply): number =>
  result === 'refused' ? 409 : !ok ? 500 : result === 'queued' ? 202 : 200;

const verbRoute = (verb: Verb) =>
  post(`/unit/{name}/${verb}`, {
    summary: `Plans and carries out \`${verb}\` for a unit`,
    fields: JOB_FIELDS,
    replies: { 200: JOB_REPLY, 202: JOB_REPLY, 409: JOB_REPLY, 500: JOB_REPLY },
    async handle(call) {
      const [reply] = (await run(call, verb, [knownUnit(call).name])) as [JobReply];
      return { status: statusOf(reply), json: reply };
    },
  });

export const JOB_ROUTES = [
  ...VERBS.map(verbRoute),
  post('/jobs', {
    summary: 'Carries out one verb for several units, in the order that their dependencies give',
    fields: { verb: choice(...VERBS), units: strings, ...JOB_FIELDS },
    replies: { 200: listOf(JOB_REPLY), 404: ERROR },
    async handle(call) {
      const { verb, units } = call.fields;
      if (!verb || !units) throw new HttpError(400, 'verb and units are both needed');
      return { json: withChangesOnDisk(call, await run(call, verb, units.map(unitNamed))) };
    },
  }),
  post('/transient', {
    summary: 'Makes a unit that has no file, and starts it',
    fields: {
      name: string,
      command: described('The program and its arguments', strings),
      properties: described('Key=value, as in a unit file', strings),
      pids: described('The processes of a scope', listOf(integer)),
      wait: JOB_FIELDS.wait,
      mode: JOB_FIELDS.mode,
    },
    replies: { 200: JOB_REPLY, 202: JOB_REPLY, 500: JOB_REPLY },
    async handle({ target, fields, pid }) {
      const { startTransient } = await import('../transient/request.js');
      const reply = await startTransient(target, fields, { ...fields, callerPid: pid });
      return { status: statusOf(reply), json: reply };
    },
  }),
  post('/job/{id}/cancel', {
    summary: 'Cancels a queued job',
    replies: { 200: DONE },
    handle({ target, subject }) {
      if (!target.manager.cancel(Number(subject)))
        throw new HttpError(404, `there is no job ${quote(subject)} that can be cancelled`);
      return OK;
    },
  }),
  post('/unit/{name}/kill', {
    summary: "Signals a unit's processes",
    fields: {
      signal: described('SIGTERM by default', string),
      whom: choice('all', 'main', 'control'),
      lenient: described('A unit in memory that happens to have no process is no failure', boolean),
      dryRun,
    },
    replies: { 200: object({ ok: boolean, pids: listOf(integer) }) },
    handle(call) {
      const { manager } = call.target;
      const isLenient = call.fields.lenient === true && manager.graph.get(unitNamed(call.subject)) !== undefined;
      const { name } = knownUnit(call);
      const { signal = 'TERM', whom = 'all' } = call.fields;
      const number = parseSignal(signal);
      const { mainPid, controlPid } = manager.status(name);
      const pids =
        whom === 'all'
          ? manager.processes(name).map(({ pid }) => pid)
          : [(whom === 'main' ? mainPid : controlPid) ?? []].flat();
      if (!call.fields.dryRun) manager.kill(name, whom, number, isLenient);
      return { json: { ok: true, pids } };
    },
  }),
  post('/unit/{name}/set-property', {
    summary: "Stores resource limits or a description in drop-ins of a unit's, and applies them",
    fields: { set: described('NAME=value', strings), runtime: described('Only until the next boot', boolean) },
    replies: { 200: object({ ok: boolean, notes: strings }) },
    async handle(call) {
      const { set = [], runtime = false } = call.fields;
      return { json: { ok: true, notes: await setProperties(call.target, knownUnit(call), set, runtime) } };
    },
  }),
  ...FREEZER_ACTIONS.map((action) =>
    post(`/unit/{name}/${action}`, {
      summary: action === 'freeze' ? "Halts all of a unit's processes" : "Lets a frozen unit's processes go on",
      fields: {},
      replies: { 200: object({ ok: boolean }) },
      async handle(call) {
        await setFreezer(call.target, knownUnit(call), action);
        return OK;
      },
    }),
  ),
  post('/unit/{name}/clean', {
    summary: "Removes an inactive unit's cache and runtime folders, or those of other kinds",
    fields: { what: described('runtime, state, cache, logs, configuration or all', strings), dryRun },
    replies: { 200: object({ ok: boolean, paths: strings }) },
    async handle(call) {
      return {
        json: { ok: true, paths: await clean(call.target, knownUnit(call), call.fields.what, call.fields.dryRun) },
      };
    },
  }),
  post('/reset-failed', {
    summary: 'Forgets failures and start counts, of the units named or of all',
    fields: { units: strings, dryRun },
    replies: { 200: object({ ok: boolean, units: strings }), 404: ERROR },
    handle(call) {
      const { manager } = call.target;
      const names = call.fields.units?.map((subject) => knownUnit({ ...call, subject }).name);
      const failed = manager
        .statuses()
        .filter(({ name, activeState }) => activeState === 'failed' && (names?.includes(name) ?? true));
      if (!call.fields.dryRun) for (const name of names ?? [undefined]) manager.resetFailed(name);
      return { json: { ok: true, units: failed.map(({ name }) => name) } };
    },
  }),
  post('/daemon-reload', {
    summary: 'Reads the unit files again, and names those in memory that have changed. Every process keeps running',
    fields: { dryRun },
    replies: { 200: object({ ok: boolean, changed: strings }) },
    async handle({ target, fields }) {
      const files = target.units.readFiles();
      const changed = [...target.manager.graph.units()]
        .filter((unit) => target.units.hasChanged(unit, files))
        .map(({ name }) => name);
      if (!fields.dryRun) await target.manager.reload();
      return { json: { ok: true, changed: changed.sort() } };
    },
  }),
  post('/daemon-reexec', {
    summary: 'Reloads, and has the bootwave that is now installed take over. The next request reaches the new manager',
    replies: { 200: DONE, 409: ERROR },
    handle: ({ target }) => target.reexecute().then(() => OK),
  }),
  post('/shutdown', {
    summary:
      'Stops every unit in reverse order, after which the manager exits. A machine powers off, halts, or on the code 133 reboots',
    fields: { dryRun, exitCode: { ...integer, maximum: 255 }, halt: boolean },
    replies: { 200: PLAN, 202: PLAN },
    handle({ target: { manager }, fields }) {
      const json = planReport(manager.previewShutdown());
      const target = fields.halt ? 'halt.target' : undefined;
      if (!fields.dryRun) manager.shutdown({ cause: 'a request to shut down', exitCode: fields.exitCode ?? 0, target });
      return { status: fields.dryRun ? 200 : 202, json };
    },
  }),
  get('/environment', {
    access: 'privileged',
    summary: 'The variables that every service started from now on gets',
    replies: { 200: mapOf(string) },
    handle: ({ target }) => ({ json: Object.fromEntries([...target.baseEnvironment, ...target.manager.environment]) }),
  }),
  post('/environment', {
    summary: 'Sets and unsets variables for the services started from now on',
    fields: { set: described('NAME=value', strings), unset: strings },
    replies: { 200: DONE },
    handle({ target: { manager }, fields: { set = [], unset = [] } }) {
      changeEnvironment(manager, set, unset);
      return OK;
    },
  }),
];
