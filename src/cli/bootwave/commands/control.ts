// The commands that ask a running manager to do something.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Index, JobReply, Verb } from '../../../control/api.js';
import { Client, ifRunning, unitPath, withQuery } from '../../../control/client.js';
import type { Wanted } from '../../../control/location.js';
import type { SystemState, UnitStatus } from '../../../engine/types.js';
import { parentOf } from '../../../host/linux/kernel/proc.js';
import { type PlanReport, planLines, problemLines } from '../../../report/plan.js';
import { failureLines } from '../../../report/progress.js';
import { unitTable } from '../../../report/status.js';
import { count, safe } from '../../../report/terminal.js';
import { BootwaveError } from '../../../unit/diagnostic.js';
import { completeName } from '../../../unit/names.js';
import { formatTimeSpan } from '../../../unit/time-span.js';
import { lastLog } from '../../shared/logs.js';
import { expandNames } from '../../shared/names.js';
import { complain, print, printJson, printResult, reportFailure } from '../../shared/output.js';

export interface ControlFlags extends Wanted {
  readonly json?: boolean;
  readonly dryRun?: boolean;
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

export async function runKill(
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

export async function runResetFailed(words: readonly string[], flags: ControlFlags): Promise<void> {
  const reply = await new Client(flags).post<{ units: string[] }>('/reset-failed', {
    units: words.length > 0 ? words : undefined,
    dryRun: flags.dryRun,
  });
  printResult(flags.json, { version: 1, ...reply }, () =>
    reply.units.map((unit) => `${flags.dryRun ? 'would reset' : 'reset'} ${unit}`),
  );
}

export async function runDaemonReload(flags: ControlFlags): Promise<void> {
  const reply = await new Client(flags).post<{ changed: string[] }>('/daemon-reload', { dryRun: flags.dryRun });
  const which = reply.changed.length > 0 ? `: ${reply.changed.join(', ')}` : '';
  printResult(flags.json, { version: 1, ...reply }, () => [
    `${count(reply.changed.length, 'unit')} ${flags.dryRun ? 'would change' : 'changed'}, with no job and every process left running${which}`,
  ]);
}

/** Returns once the manager has gone. */
export async function runDown(flags: ControlFlags): Promise<void> {
  const client = new Client(flags);
  const { pid } = await client.get<Index>('/');
  const ended = flags.dryRun ? undefined : client.follow('/events', () => {}).catch(() => {});
  const plan = await client.post<PlanReport>('/shutdown', { dryRun: flags.dryRun });
  await ended;
  // The stream ends just before the process does. A manager in another namespace has another id, so the wait is bounded.
  for (let waited = 0; ended && waited < 1000 && pid !== 1 && parentOf(pid) !== undefined; waited += 10)
    await sleep(10);
  printResult(flags.json, plan, (look) =>
    flags.dryRun ? planLines('To shut down', plan, look) : ['every unit is stopped, and the manager has exited'],
  );
}

export async function runWait(
  words: readonly string[],
  flags: ControlFlags & { readonly timeout?: number },
): Promise<void> {
  const { timeout = Number.POSITIVE_INFINITY } = flags;
  const limit = Number.isFinite(timeout) ? setTimeout(giveUp, Math.min(timeout, 2 ** 31 - 1)) : undefined;
  function giveUp(): void {
    reportFailure(
      new BootwaveError(`${words.join(', ') || 'the boot'} has not settled within ${formatTimeSpan(timeout)}`),
    );
    process.exit();
  }
  // A script may start the manager in the background and come here before its socket is there.
  const appears = performance.now() + (limit ? timeout : 2000);
  while (performance.now() < appears && !(await ifRunning(new Client(flags).get('/healthz')))) await sleep(25);
  const reply = await new Client(flags)
    .get<{ state: SystemState; goal: UnitStatus; units: UnitStatus[] }>(withQuery('/wait', { units: words }))
    .finally(() => clearTimeout(limit));
  const units = words.length > 0 ? reply.units : [reply.goal];
  const hasRun = async ({ name, activeState, cause, invocationId }: UnitStatus): Promise<boolean> => {
    if (activeState !== 'inactive' || cause !== undefined || invocationId === undefined) return false;
    const path = withQuery(`/unit/${encodeURIComponent(name)}/properties`, { only: ['Type'] });
    return (await new Client(flags).get<Record<string, string[]>>(path)).Type?.[0] === 'oneshot';
  };
  const ok = (await Promise.all(units.map((unit) => unit.activeState === 'active' || hasRun(unit)))).every(Boolean);
  process.exitCode = ok ? 0 : 1;
  printResult(flags.json, { version: 1, ok, state: reply.state, units }, (look) => unitTable(units, look));
}
