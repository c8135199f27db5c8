// `bootwave enable`, `disable`, `mask` and `unmask`: change which unit files take part in a boot.

import type { Command } from 'commander';
import { BootwaveError } from '../../../base/errors.js';
import { diff } from '../../../explain/diff.js';
import { planBoot } from '../../../explain/planned.js';
import { failOn } from '../../../load/install/fault.js';
import { type InstallVerb, install } from '../../../load/install/steps.js';
import { UnitStore } from '../../../load/search/store.js';
import { diffLines } from '../../../report/diff.js';
import { checkedName } from '../../shared/names.js';
import { type ControlFlags, changingCommand, examples, imageFlags } from '../../shared/options.js';
import { printResult, remark } from '../../shared/output.js';
import { describeChange, subjectOf } from '../../shared/unit-files.js';
import { runJobs } from './jobs.js';

export function addCommands(program: Command): void {
  for (const [verb, description] of [
    ['enable', "make the links that units' [Install] sections ask for"],
    ['disable', 'remove those links'],
    ['mask', 'make units impossible to start'],
    ['unmask', 'undo a mask'],
  ] as const) {
    const command = imageFlags(changingCommand(program, verb, description))
      .argument('<unit...>')
      .option('--root <dir>', "a whole system's folder or, with --dry-run, an image file")
      .option('--force', 'replace links that lead elsewhere')
      .action((units, flags) => runInstall(verb, units, flags));
    if (verb !== 'unmask') command.option('--now', `${verb === 'enable' ? 'start' : 'stop'} them too`);
    examples(command, `bootwave ${verb} nginx --root image/ --dry-run`);
  }
}

interface InstallFlags extends ControlFlags {
  readonly root?: string;
  readonly now?: boolean;
  readonly force?: boolean;
}

async function runInstall(verb: InstallVerb, words: readonly string[], flags: InstallFlags): Promise<void> {
  const { dryRun, now, json } = flags;
  const { layout, client } = await subjectOf(flags);
  if (now && !client) throw new BootwaveError('--now needs a running manager');
  const before = new UnitStore(layout);
  const names = words.map((word) => checkedName(word));
  // An alias is gone once its unit is disabled.
  const units = names.map((name) => before.realName(name));
  const done = install(layout, verb, { ...flags, names: verb === 'enable' ? units : names });
  remark('warning', ...done.warnings);
  const nextBoot = dryRun ? diff(planBoot(before), planBoot(new UnitStore(done.layout))) : undefined;
  if (!dryRun && done.changes.length > 0) await client?.post('/daemon-reload');
  const job = verb === 'enable' ? 'start' : 'stop';
  const mayRun = now && done.faults.length === 0;
  const results = mayRun && json ? await client?.post('/jobs', { verb: job, units, dryRun }) : undefined;
  const ok = done.faults.length === 0 && (results?.every((result) => result.ok) ?? true);
  process.exitCode = ok ? 0 : 1;
  printResult(json, { ok, changes: done.changes, nextBoot, results }, (look) => [
    ...(done.changes.length > 0
      ? done.changes.map((change) => describeChange(change, dryRun))
      : ['Nothing needs to change.']),
    ...(nextBoot && !nextBoot.same ? ['', 'The next boot would differ:', ...diffLines(nextBoot, look)] : []),
  ]);
  failOn(done.faults);
  if (mayRun && !json) await runJobs(job, units, flags);
}
