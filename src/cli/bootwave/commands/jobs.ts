// `bootwave start`, `stop`, `restart`, `reload`, `isolate` and `kill`: ask a running manager to act on units.

import { type Command, Option } from 'commander';
import type { Verb } from '../../../control/api.js';
import { Client } from '../../../control/client.js';
import type { JobReply } from '../../../control/replies.js';
import { planLines, problemLines } from '../../../report/plan.js';
import { DONE, failureLines } from '../../../report/progress.js';
import { safe } from '../../../report/terminal.js';
import { completeName } from '../../../unit/names.js';
import { warnOfChangedFiles } from '../../shared/changed-files.js';
import { lastWords } from '../../shared/last-lines.js';
import { expandNames } from '../../shared/names.js';
import { type ControlFlags, changingCommand, examples } from '../../shared/options.js';
import { complain, print, printJson, printResult } from '../../shared/output.js';

export function addCommands(program: Command): void {
  for (const [verb, description] of [
    ['start', 'start units, and what they pull in'],
    ['stop', 'stop units, and what requires them'],
    ['restart', 'stop units and start them again'],
    ['reload', 'have units read their configuration again'],
    ['isolate', 'start a target, and stop all that it does not pull in'],
  ] as const) {
    const command = changingCommand(program, verb, description)
      .argument(verb === 'isolate' ? '<unit>' : '<unit...>')
      .option('--no-block', 'return as soon as the job is queued')
      .action((units, flags) => runJobs(verb, [units].flat(), flags));
    examples(command, `bootwave ${verb} ${verb === 'isolate' ? 'rescue.target' : 'web'} --dry-run`);
  }
  const kill = changingCommand(program, 'kill', "signal a unit's processes")
    .argument('<unit>')
    .option('-s, --signal <signal>', 'the signal (default: SIGTERM)')
    .addOption(new Option('--whom <whom>', 'which processes (default: all)').choices(['all', 'main', 'control']))
    .action(runKill);
  examples(kill, 'bootwave kill web --signal HUP --whom main');
}

const PAST: Partial<Record<Verb, string>> = { ...DONE, isolate: 'isolated' };

export async function runJobs(
  verb: Verb,
  words: readonly string[],
  flags: ControlFlags & { readonly block?: boolean },
): Promise<void> {
  const client = new Client(flags);
  const units = await expandNames(client, words, verb === 'isolate' ? 'target' : 'service');
  const own = await client.post('/jobs', { verb, units, dryRun: flags.dryRun, wait: flags.block });
  const changed = own.filter(({ changedOnDisk }) => changedOnDisk && verb !== 'stop').map(({ unit }) => unit);
  await warnOfChangedFiles(client, changed);
  const dependents = verb === 'restart' ? await awaitDependents(client, own) : [];
  const ok = [...own, ...dependents].every((reply) => reply.ok);
  process.exitCode = ok ? 0 : 1;
  if (flags.json) {
    printJson({ version: 1, ok, jobs: own.flatMap(({ plan }) => plan.jobs), results: own, dependents });
    return;
  }
  for (const reply of [...own, ...dependents]) await showReply(client, verb, reply);
}

type Outcome = Omit<JobReply, 'plan'> & Partial<Pick<JobReply, 'plan'>>;

/** A restart also restarts the units that require its unit. They come up after it, so its own job ends before theirs. */
async function awaitDependents(client: Client, replies: readonly JobReply[]): Promise<Outcome[]> {
  const restarted = replies
    .filter(({ result }) => !['planned', 'queued', 'refused'].includes(result))
    .flatMap(({ plan }) => plan.jobs.filter(({ type }) => type === 'restart').map(({ unit }) => unit));
  const units = [...new Set(restarted)].filter((name) => !replies.some(({ unit }) => unit === name));
  const outcomes: Outcome[] = [];
  // Many names would not fit into one request line.
  for (let from = 0; from < units.length; from += NAMES_PER_REQUEST) {
    const settled = await client.get('/wait', { units: units.slice(from, from + NAMES_PER_REQUEST), jobs: true });
    for (const { name, activeState, subState, cause, conditionsHeld } of settled.units) {
      const isDown = activeState === 'failed' || activeState === 'inactive' || subState === 'auto-restart';
      const ok = !isDown || cause === undefined || conditionsHeld === false;
      outcomes.push({ unit: name, ok, result: ok ? 'done' : 'failed', cause: ok ? undefined : cause });
    }
  }
  return outcomes;
}

const NAMES_PER_REQUEST = 50;

async function showReply(client: Client, verb: Verb, { unit, ok, result, cause, plan }: Outcome): Promise<void> {
  if (plan) complain((look) => problemLines(plan, look));
  if (plan && result === 'planned') print((look) => planLines(`To ${verb} ${unit}`, plan, look));
  else if (ok)
    print(() => [
      safe(
        cause && verb === 'start'
          ? `skipped ${unit}: ${cause}`
          : `${result === 'queued' ? `queued ${verb} of` : PAST[verb]} ${unit}`,
      ),
    ]);
  else if (result !== 'refused') {
    const lastLines = await lastWords(client, unit);
    complain((look) => [
      `${look.paint.red('error:')} cannot ${verb} ${unit}`,
      ...failureLines([{ unit, cause: cause ?? result, lastLines }], look),
    ]);
  }
}

async function runKill(
  word: string,
  flags: ControlFlags & { readonly signal?: string; readonly whom?: string },
): Promise<void> {
  const { signal = 'SIGTERM', whom, dryRun } = flags;
  const reply = await new Client(flags).post('/unit/{name}/kill', { name: completeName(word), signal, whom, dryRun });
  printResult(flags.json, reply, () => [
    `${dryRun ? 'would send' : 'sent'} ${safe(signal)} to ${reply.pids.join(', ') || 'no process'}`,
  ]);
}
