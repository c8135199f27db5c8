// `bootwave start`, `stop`, `restart`, `reload`, `isolate` and `kill`: ask a running manager to act on units.
import { type Command, Option } from 'commander';
import type { JobReply, Verb } from '../../../control/api.js';
import { Client, unitPath } from '../../../control/client.js';
import { planLines, problemLines } from '../../../report/plan.js';
import { failureLines } from '../../../report/progress.js';
import { safe } from '../../../report/terminal.js';
import { completeName } from '../../../unit/names.js';
import { lastLog } from '../../shared/logs.js';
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

const PAST: Partial<Record<Verb, string>> = {
  start: 'started',
  stop: 'stopped',
  restart: 'restarted',
  reload: 'reloaded',
  isolate: 'isolated',
};

export async function runJobs(
  verb: Verb,
  words: readonly string[],
  flags: ControlFlags & { readonly block?: boolean },
): Promise<void> {
  const client = new Client(flags);
  const units = await expandNames(client, words, verb === 'isolate' ? 'target' : 'service');
  const replies = await client.post<JobReply[]>('/jobs', { verb, units, dryRun: flags.dryRun, wait: flags.block });
  const ok = replies.every((reply) => reply.ok);
  process.exitCode = ok ? 0 : 1;
  if (flags.json) {
    printJson({ version: 1, ok, jobs: replies.flatMap(({ plan }) => plan.jobs), results: replies });
    return;
  }
  for (const reply of replies) await showReply(client, verb, reply);
}

async function showReply(client: Client, verb: Verb, { unit, ok, result, cause, plan }: JobReply): Promise<void> {
  complain((look) => problemLines(plan, look));
  if (result === 'planned') print((look) => planLines(`To ${verb} ${unit}`, plan, look));
  else if (ok)
    print(() => [
      safe(
        cause && verb === 'start'
          ? `skipped ${unit}: ${cause}`
          : `${result === 'queued' ? `queued ${verb} of` : PAST[verb]} ${unit}`,
      ),
    ]);
  else if (result !== 'refused') {
    const log = (await lastLog(client, unit, 6)).filter(({ pid }) => pid !== undefined);
    complain((look) => [
      `${look.paint.red('error:')} cannot ${verb} ${unit}`,
      ...failureLines([{ unit, cause: cause ?? result, lastLines: log.map(({ message }) => message) }], look),
    ]);
  }
}

async function runKill(
  word: string,
  flags: ControlFlags & { readonly signal?: string; readonly whom?: string },
): Promise<void> {
  const { signal = 'SIGTERM', whom, dryRun } = flags;
  const reply = await new Client(flags).post<{ pids: number[] }>(unitPath(completeName(word), '/kill'), {
    signal,
    whom,
    dryRun,
  });
  printResult(flags.json, { version: 1, ...reply }, () => [
    `${dryRun ? 'would send' : 'sent'} ${safe(signal)} to ${reply.pids.join(', ') || 'no process'}`,
  ]);
}
