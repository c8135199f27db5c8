// The verbs that ask a running manager to do something: start, stop, kill, reload, shut down.

import { BootwaveError } from '../../../base/errors.js';
import { type MarkedUnits, VERBS, type Verb } from '../../../control/api.js';
import { ifRunning } from '../../../control/client.js';
import type { FreezerAction } from '../../../control/freezer.js';
import type { JobReply } from '../../../control/replies.js';
import { REBOOT_EXIT_CODE } from '../../../engine/actions.js';
import type { PlanFailure } from '../../../plan/types.js';
import { planLines } from '../../../report/plan.js';
import { lookOf, safe } from '../../../report/terminal.js';
import { reexecute } from '../../shared/reexecute.js';
import { writeLines } from '../../shared/write.js';
import type { Call, Handler } from '../call.js';

/** LSB's codes, as systemctl gives them. Any other failure is 1. */
const EXIT_CODES: Partial<Record<PlanFailure['reason'], number>> = {
  'not-applicable': 3,
  'not-isolatable': 4,
  destructive: 4,
  refused: 4,
  'not-found': 5,
};

export async function runJobs(call: Call, verb: Verb, words = call.required()): Promise<number> {
  const { client, flags } = call;
  const mode = flags.value('job-mode') ?? (flags.has('fail') ? 'fail' : undefined);
  const waitsForEnd = flags.has('wait') && !flags.has('dry-run');
  if (waitsForEnd && verb !== 'start' && verb !== 'restart')
    throw new BootwaveError('--wait goes only with start, restart and is-system-running');
  if (waitsForEnd && flags.has('no-block')) throw new BootwaveError('--wait and --no-block cannot be combined');
  const units = await call.units(words, verb === 'isolate' ? 'target' : 'service');
  const body = { verb, units, mode, dryRun: flags.has('dry-run'), wait: !flags.has('no-block') };
  const replies = await client.post('/jobs', body);
  if (flags.has('show-transaction')) call.tell(replies.flatMap(transactionLines), 2);
  for (const { unit, ok, result, cause, plan, changedOnDisk } of replies) {
    if (changedOnDisk) call.warnOfChange(unit);
    if (result === 'planned') writeLines(1, planLines(`To ${verb} ${unit}`, plan, lookOf(false)));
    else if (result === 'refused') writeLines(2, [safe(`Failed to ${verb} ${unit}: ${cause}.`)]);
    else if (!ok)
      writeLines(2, [
        safe(`Job for ${unit} failed: ${cause}.`),
        `See "systemctl status ${unit}" and "journalctl -xeu ${unit}" for details.`,
      ]);
  }
  const failed = replies.find(({ ok }) => !ok);
  if (failed) return (failed.refusal && EXIT_CODES[failed.refusal]) ?? 1;
  if (!waitsForEnd || replies.length === 0) return 0;
  const ended = await client.get('/wait', { units: replies.map(({ unit }) => unit), down: true });
  return ended.units.some(({ activeState }) => activeState === 'failed') ? 1 : 0;
}

/** @param units Where the verb names none. */
const job =
  (verb: Verb, units?: readonly string[]): Handler =>
  (call) =>
    runJobs(call, verb, units);

async function runMarked(call: Call): Promise<number> {
  let code = 0;
  for (const [verb, units] of Object.entries(await call.client.get('/marked'))) {
    const own = units.length > 0 ? await runJobs(call, verb as keyof MarkedUnits, units) : 0;
    code ||= own;
  }
  return code;
}

async function shutDown(call: Call, exitCode: number, halt?: true): Promise<void> {
  const dryRun = call.flags.has('dry-run');
  const plan = await call.client.post('/shutdown', { exitCode, dryRun, halt });
  if (dryRun) writeLines(1, planLines('To shut down', plan, lookOf(false)));
}

/** What `--show-transaction` prints. */
const transactionLines = ({ unit, queued = [] }: JobReply): string[] =>
  queued
    .toSorted((a, b) => Number(b.unit === unit) - Number(a.unit === unit))
    .map((job) =>
      safe(`Enqueued ${job.unit === unit ? 'anchor' : 'auxiliary'} job ${job.id} ${job.unit}/${job.type}.`),
    );

const changingEnvironment =
  (body: (call: Call) => object): Handler =>
  async (call) => {
    if (call.flags.has('dry-run')) throw new BootwaveError(`${call.verb} has no --dry-run`);
    await call.client.post('/environment', body(call));
  };

/** daemon-reload succeeds where no manager runs, as in an image build, since nothing can be out of date there. */
const reload: Handler = async (call) => {
  if (!call.flags.has('root'))
    await ifRunning(call.client.post('/daemon-reload', { dryRun: call.flags.has('dry-run') }));
};

const freezerVerb =
  (action: FreezerAction): Handler =>
  async (call) => {
    if (call.flags.has('dry-run')) throw new BootwaveError(`${action} has no --dry-run`);
    for (const name of await call.units()) await call.client.post(`/unit/{name}/${action}`, { name });
  };

export const HANDLERS: Readonly<Record<string, Handler>> = {
  ...Object.fromEntries(VERBS.map((verb) => [verb, job(verb)])),
  condstop: job('stop'),
  condreload: job('try-reload-or-restart'),
  condrestart: job('try-restart'),
  'reload-or-restart': (call) => (call.flags.has('marked') ? runMarked(call) : runJobs(call, 'reload-or-restart')),
  'reload-or-try-restart': job('try-reload-or-restart'),
  'force-reload': job('try-reload-or-restart'),
  'daemon-reload': reload,
  'daemon-reexec': async (call) => {
    await (call.flags.has('root') || call.flags.has('dry-run') ? reload(call) : ifRunning(reexecute(call.client)));
  },
  default: job('isolate', ['default.target']),
  rescue: job('isolate', ['rescue.target']),
  emergency: job('isolate', ['emergency.target']),
  poweroff: (call) => shutDown(call, 0),
  halt: (call) => shutDown(call, 0, true),
  reboot: (call) => shutDown(call, REBOOT_EXIT_CODE),
  'soft-reboot': (call) => shutDown(call, REBOOT_EXIT_CODE),
  exit: (call) => shutDown(call, Number(call.words[0] ?? 0)),
  'set-environment': changingEnvironment((call) => ({ set: call.required('NAME=value') })),
  'unset-environment': changingEnvironment((call) => ({ unset: call.required('a name') })),
  'import-environment': changingEnvironment((call) => ({
    set: call
      .required('a name')
      .filter((name) => name in process.env)
      .map((name) => `${name}=${process.env[name]}`),
  })),

  async 'show-environment'({ client }) {
    writeLines(
      1,
      Object.entries(await client.get('/environment'))
        .map((pair) => safe(pair.join('=')))
        .sort(),
    );
  },

  async 'reset-failed'(call) {
    const { client, flags } = call;
    const isFiltered = flags.has('type') || call.states.length > 0;
    const words = call.words.length === 0 && isFiltered ? ['*'] : call.words;
    await client.post('/reset-failed', {
      units: words.length > 0 ? await call.units(words) : undefined,
      dryRun: flags.has('dry-run'),
    });
  },

  async kill(call) {
    const { client, flags } = call;
    const body = {
      signal: flags.value('signal'),
      whom: flags.value('kill-whom') ?? flags.value('kill-who'),
      lenient: !flags.has('fail'),
      dryRun: flags.has('dry-run'),
    };
    const units = await call.units();
    for (const name of units) await client.post('/unit/{name}/kill', { name, ...body });
    if (flags.has('wait') && !body.dryRun && units.length > 0) await client.get('/wait', { units, down: true });
  },

  async clean(call) {
    const { client, flags } = call;
    const body = { what: flags.has('what') ? flags.list('what') : undefined, dryRun: flags.has('dry-run') };
    for (const name of await call.units()) {
      const { paths } = await client.post('/unit/{name}/clean', { name, ...body });
      if (body.dryRun)
        writeLines(
          1,
          paths.map((path) => safe(`Would remove ${path}.`)),
        );
    }
  },

  freeze: freezerVerb('freeze'),
  thaw: freezerVerb('thaw'),

  async 'set-property'(call) {
    const [word = '', ...set] = call.required();
    if (set.length === 0) throw new BootwaveError('set-property needs a unit, and then NAME=value');
    if (call.flags.has('dry-run')) throw new BootwaveError('set-property has no --dry-run');
    for (const name of await call.units([word])) {
      const body = { set, runtime: call.flags.has('runtime') };
      const { notes } = await call.client.post('/unit/{name}/set-property', { name, ...body });
      if (!call.flags.has('no-warn')) call.tell(notes.map(safe), 2);
    }
  },

  async cancel({ client, words, flags }) {
    if (flags.has('dry-run')) throw new BootwaveError('cancel has no --dry-run');
    const ids = words.length > 0 ? words : (await client.get('/jobs')).map(({ id }) => id).reverse();
    for (const id of ids) await client.post('/job/{id}/cancel', { id });
  },
};
