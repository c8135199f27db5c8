// The routes that change something.

import { quote } from '../../base/strings.js';
import type { JobMode } from '../../plan/types.js';
import { planReport } from '../../report/plan.js';
import { parseSignal } from '../../unit/signals.js';
import { type JobReply, VERBS, type Verb } from '../api.js';
import { clean } from '../clean.js';
import { changeEnvironment } from '../environment.js';
import { carryOut, JOB_MODES } from '../requests.js';
import { boolean, choice, described, integer, listOf, mapOf, object, ref, string } from '../schemas.js';
import { setProperties } from '../set-property.js';
import { type Call, HttpError, knownUnit, type Route, unitNamed } from './route.js';

const dryRun = described('Only says what it would do', boolean);
const JOB_FIELDS = {
  dryRun,
  wait: described('False answers as soon as the job is queued', boolean),
  mode: choice(...JOB_MODES),
};
const DONE = { json: { ok: true } };

const run = ({ target, fields, pid }: Call, verb: Verb, units: readonly string[]): Promise<JobReply[]> =>
  carryOut(target.manager, verb, units, {
    dryRun: fields.dryRun === true,
    wait: fields.wait !== false,
    mode: fields.mode as JobMode | undefined,
    callerPid: pid,
  });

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

const verbRoute = (verb: Verb): Route => ({
  method: 'POST',
  path: `/unit/{name}/${verb}`,
  access: 'privileged',
  summary: `Plans and carries out \`${verb}\` for a unit`,
  fields: JOB_FIELDS,
  replies: { 200: ref('JobReply'), 202: ref('JobReply'), 409: ref('JobReply'), 500: ref('JobReply') },
  async handle(call) {
    const [reply] = await run(call, verb, [knownUnit(call).name]);
    return { status: statusOf(reply as JobReply), json: reply };
  },
});

export const JOB_ROUTES: readonly Route[] = [
  ...VERBS.map(verbRoute),
  {
    method: 'POST',
    path: '/jobs',
    access: 'privileged',
    summary: 'Carries out one verb for several units, in the order that their dependencies give',
    fields: { verb: choice(...VERBS), units: listOf(string), ...JOB_FIELDS },
    replies: { 200: listOf(ref('JobReply')), 404: ref('Error') },
    async handle(call) {
      const { verb, units } = call.fields as { verb?: Verb; units?: string[] };
      if (!verb || !units) throw new HttpError(400, 'verb and units are both needed');
      return { json: withChangesOnDisk(call, await run(call, verb, units.map(unitNamed))) };
    },
  },
  {
    method: 'POST',
    path: '/transient',
    access: 'privileged',
    summary: 'Makes a unit that has no file, and starts it',
    fields: {
      name: string,
      command: described('The program and its arguments', listOf(string)),
      properties: described('Key=value, as in a unit file', listOf(string)),
      pids: described('The processes of a scope', listOf(integer)),
      wait: JOB_FIELDS.wait,
      mode: JOB_FIELDS.mode,
    },
    replies: { 200: ref('JobReply'), 202: ref('JobReply'), 500: ref('JobReply') },
    async handle({ target, fields, pid }) {
      const { startTransient } = await import('../transient/request.js');
      const options = { wait: fields.wait !== false, mode: fields.mode as JobMode | undefined, callerPid: pid };
      const reply = await startTransient(target, fields, options);
      return { status: statusOf(reply), json: reply };
    },
  },
  {
    method: 'POST',
    path: '/job/{id}/cancel',
    access: 'privileged',
    summary: 'Cancels a queued job',
    replies: { 200: ref('Done') },
    handle({ target, subject }) {
      if (!target.manager.cancel(Number(subject)))
        throw new HttpError(404, `there is no job ${quote(subject)} that can be cancelled`);
      return DONE;
    },
  },
  {
    method: 'POST',
    path: '/unit/{name}/kill',
    access: 'privileged',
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
      const { signal = 'TERM', whom = 'all' } = call.fields as { signal?: string; whom?: 'all' | 'main' | 'control' };
      const number = parseSignal(signal);
      const { mainPid, controlPid } = manager.status(name);
      const pids =
        whom === 'all'
          ? manager.processes(name).map(({ pid }) => pid)
          : [(whom === 'main' ? mainPid : controlPid) ?? []].flat();
      if (!call.fields.dryRun) manager.kill(name, whom, number, isLenient);
      return { json: { ok: true, pids } };
    },
  },
  {
    method: 'POST',
    path: '/unit/{name}/set-property',
    access: 'privileged',
    summary: "Stores resource limits or a description in drop-ins of a unit's, and reads the unit files again",
    fields: { set: described('NAME=value', listOf(string)), runtime: described('Only until the next boot', boolean) },
    replies: { 200: object({ ok: boolean, notes: listOf(string) }) },
    async handle(call) {
      const { set = [], runtime = false } = call.fields as { set?: string[]; runtime?: boolean };
      return { json: { ok: true, notes: await setProperties(call.target, knownUnit(call), set, runtime) } };
    },
  },
  {
    method: 'POST',
    path: '/unit/{name}/clean',
    access: 'privileged',
    summary: "Removes an inactive unit's cache and runtime folders, or those of other kinds",
    fields: { what: described('runtime, state, cache, logs, configuration or all', listOf(string)), dryRun },
    replies: { 200: object({ ok: boolean, paths: listOf(string) }) },
    handle(call) {
      const { what, dryRun: isDry } = call.fields as { what?: string[]; dryRun?: boolean };
      return { json: { ok: true, paths: clean(call.target, knownUnit(call), what, isDry) } };
    },
  },
  {
    method: 'POST',
    path: '/reset-failed',
    access: 'privileged',
    summary: 'Forgets failures and start counts, of the units named or of all',
    fields: { units: listOf(string), dryRun },
    replies: { 200: object({ ok: boolean, units: listOf(string) }), 404: ref('Error') },
    handle(call) {
      const { manager } = call.target;
      const names = (call.fields.units as string[] | undefined)?.map((subject) => knownUnit({ ...call, subject }).name);
      const failed = manager
        .statuses()
        .filter(({ name, activeState }) => activeState === 'failed' && (names?.includes(name) ?? true));
      if (!call.fields.dryRun) for (const name of names ?? [undefined]) manager.resetFailed(name);
      return { json: { ok: true, units: failed.map(({ name }) => name) } };
    },
  },
  {
    method: 'POST',
    path: '/daemon-reload',
    access: 'privileged',
    summary: 'Reads the unit files again, and names those in memory that have changed. Every process keeps running',
    fields: { dryRun },
    replies: { 200: object({ ok: boolean, changed: listOf(string) }) },
    async handle({ target, fields }) {
      const files = target.units.readFiles();
      const changed = [...target.manager.graph.units()]
        .filter((unit) => target.units.hasChanged(unit, files))
        .map(({ name }) => name);
      if (!fields.dryRun) await target.manager.reload();
      return { json: { ok: true, changed: changed.sort() } };
    },
  },
  {
    method: 'POST',
    path: '/shutdown',
    access: 'privileged',
    summary: 'Stops every unit in reverse order, after which the manager exits',
    fields: { dryRun, exitCode: { ...integer, maximum: 255 } },
    replies: { 200: ref('Plan'), 202: ref('Plan') },
    handle({ target: { manager }, fields }) {
      const json = planReport(manager.previewShutdown());
      if (!fields.dryRun)
        manager.shutdown({ cause: 'a request to shut down', exitCode: (fields.exitCode as number | undefined) ?? 0 });
      return { status: fields.dryRun ? 200 : 202, json };
    },
  },
  {
    method: 'GET',
    path: '/environment',
    access: 'privileged',
    summary: 'The variables that every service started from now on gets',
    replies: { 200: mapOf(string) },
    handle: ({ target }) => ({ json: Object.fromEntries([...target.baseEnvironment, ...target.manager.environment]) }),
  },
  {
    method: 'POST',
    path: '/environment',
    access: 'privileged',
    summary: 'Sets and unsets variables for the services started from now on',
    fields: { set: described('NAME=value', listOf(string)), unset: listOf(string) },
    replies: { 200: ref('Done') },
    handle({ target: { manager }, fields }) {
      const { set = [], unset = [] } = fields as { set?: string[]; unset?: string[] };
      changeEnvironment(manager, set, unset);
      return DONE;
    },
  },
];
