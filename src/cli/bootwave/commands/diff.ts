// `bootwave diff`: compares two systems' plans.
import type { Command } from 'commander';
import { diff } from '../../../explain/diff.js';
import { planBoot } from '../../../explain/planned.js';
import { layoutOf } from '../../../load/layout.js';
import { UnitStore } from '../../../load/store.js';
import { diffLines } from '../../../report/diff.js';
import { examples, GOAL_HELP, jsonFlag } from '../../shared/options.js';
import { printResult } from '../../shared/output.js';

export function addCommands(program: Command): void {
  const diff = jsonFlag(program.command('diff'))
    .description("compare two systems' plans; exits with 1 where they differ")
    .argument('<root-a>')
    .argument('<root-b>')
    .argument('[unit]', GOAL_HELP)
    .option('--folders', 'the two are folders of units, not whole systems')
    .action(runDiff);
  examples(diff, 'bootwave diff old-image/ new-image/');
}

interface DiffFlags {
  readonly folders?: boolean;
  readonly json?: boolean;
}

function runDiff(before: string, after: string, unit: string | undefined, flags: DiffFlags): void {
  const planOf = (folder: string) =>
    planBoot(new UnitStore(layoutOf(flags.folders ? { units: [folder] } : { root: folder })), unit);
  const difference = diff(planOf(before), planOf(after));
  printResult(flags.json, { version: 1, ...difference }, (look) => diffLines(difference, look));
  process.exitCode = difference.same && !difference.failures.after ? 0 : 1;
}
