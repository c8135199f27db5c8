import { diff } from '../../../explain/diff.js';
import { planBoot } from '../../../explain/planned.js';
import { layoutOf } from '../../../load/layout.js';
import { UnitStore } from '../../../load/store.js';
import { diffLines } from '../../../report/diff.js';
import { printResult } from '../../shared/output.js';

export interface DiffFlags {
  readonly folders?: boolean;
  readonly json?: boolean;
}

export function runDiff(before: string, after: string, unit: string | undefined, flags: DiffFlags): void {
  const planOf = (folder: string) =>
    planBoot(new UnitStore(layoutOf(flags.folders ? { units: [folder] } : { root: folder })), unit);
  const difference = diff(planOf(before), planOf(after));
  printResult(flags.json, { version: 1, ...difference }, (look) => diffLines(difference, look));
  process.exitCode = difference.same && !difference.failures.after ? 0 : 1;
}
