import { mkdirSync, readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import type { JobReply } from '../../../control/api.js';
import { diff } from '../../../explain/diff.js';
import { planBoot } from '../../../explain/planned.js';
import { causeOf, errorCode } from '../../../load/disk.js';
import { packageRoot } from '../../../load/package.js';
import { UnitStore } from '../../../load/store.js';
import { severityLabel } from '../../../report/diagnostics.js';
import { diffLines } from '../../../report/diff.js';
import { safe } from '../../../report/terminal.js';
import { BootwaveError } from '../../../unit/diagnostic.js';
import { checkedName } from '../../shared/names.js';
import { complain, print, printResult } from '../../shared/output.js';
import { describeChange, install, subjectOf } from '../../shared/unit-files.js';
import { type ControlFlags, runJobs } from './control.js';

export interface InstallFlags extends ControlFlags {
  readonly root?: string;
  readonly now?: boolean;
  readonly force?: boolean;
}

export async function runInstall(
  verb: 'enable' | 'disable' | 'mask' | 'unmask',
  words: readonly string[],
  flags: InstallFlags,
): Promise<void> {
  const { dryRun, now, json } = flags;
  const { layout, client } = await subjectOf(flags);
  if (now && !client) throw new BootwaveError('--now needs a running manager');
  const before = new UnitStore(layout);
  const names = words.map((word) => checkedName(word));
  // An alias is gone once its unit is disabled.
  const units = names.map((name) => before.realName(name));
  const done = install(
    layout,
    [
      (installer) => {
        for (const name of names) installer[verb](name);
      },
    ],
    flags,
  );
  complain((look) => done.warnings.map((warning) => `${severityLabel('warning', look)} ${safe(warning)}`));

  const nextBoot = dryRun ? diff(planBoot(before), planBoot(new UnitStore(done.layout))) : undefined;
  if (!dryRun && done.changes.length > 0) await client?.post('/daemon-reload');
  const job = verb === 'enable' ? 'start' : 'stop';
  const results = now && json ? await client?.post<JobReply[]>('/jobs', { verb: job, units, dryRun }) : undefined;
  const ok = results?.every((result) => result.ok) ?? true;
  process.exitCode = ok ? 0 : 1;
  printResult(json, { version: 1, ok, changes: done.changes, nextBoot, results }, (look) => [
    ...(done.changes.length > 0
      ? done.changes.map((change) => describeChange(change, dryRun))
      : ['Nothing needs to change.']),
    ...(nextBoot && !nextBoot.same ? ['', 'The next boot would differ:', ...diffLines(nextBoot, look)] : []),
  ]);
  if (now && !json) await runJobs(job, units, flags);
}

/** One program answers under both names. */
export function runLinkTools(folder: string, { force }: { readonly force?: boolean }): void {
  const target = join(packageRoot, 'dist', 'bin', 'systemctl.cjs');
  const links = ['systemctl', 'journalctl'].map((name) => join(folder, name));
  const taken = links.find((link) => !force && isSomethingElse(link, target));
  if (taken) throw new BootwaveError(`${taken} already exists; use --force to replace it`);
  try {
    mkdirSync(folder, { recursive: true });
    for (const link of links) {
      rmSync(link, { force: true });
      symlinkSync(target, link);
    }
  } catch (error) {
    throw new BootwaveError(`cannot make links in ${folder}: ${causeOf(error)}`);
  }
  print(() => links.map((path) => describeChange({ kind: 'link', path, target })));
}

function isSomethingElse(link: string, target: string): boolean {
  try {
    return readlinkSync(link) !== target;
  } catch (error) {
    return errorCode(error) === 'EINVAL';
  }
}
