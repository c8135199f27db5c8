// `bootwave list --root`: the units of a system that does not run.
import { BootwaveError } from '../../base/errors.js';
import { globMatcher } from '../../base/glob.js';
import { inventoryOf, type ListedUnit } from '../../explain/inventory.js';
import { planBoot } from '../../explain/planned.js';
import { UnitStore } from '../../load/search/store.js';
import { diagnosticLines } from '../../report/diagnostics.js';
import { type Cell, type Look, table } from '../../report/terminal.js';
import { complain, printResult } from '../shared/output.js';
import { type SourceFlags, systemOrImageFrom } from '../shared/source.js';

export async function listRoot(
  patterns: readonly string[],
  flags: SourceFlags & { readonly all?: boolean; readonly failed?: boolean },
): Promise<void> {
  if (flags.failed)
    throw new BootwaveError('nothing has run in a --root, so nothing has failed; try verify, or boot --dry-run', 2);
  const boot = planBoot(new UnitStore((await systemOrImageFrom(flags)).layout));
  const matchers = patterns.map(globMatcher);
  const isShown = ({ name, aliases }: ListedUnit): boolean =>
    matchers.length > 0
      ? matchers.some((matches) => [name, ...aliases].some(matches))
      : flags.all === true || !/\.(target|slice|device)$/.test(name);
  const units = inventoryOf(boot).filter(isShown);
  printResult(flags.json, { units }, (look) => inventoryLines(units, look));
  // A folder that cannot be read would leave units out, and with no plan none is said to start.
  const faults = boot.plan.diagnostics.filter(
    ({ code, unit }) => code === 'no-plan' || (code === 'unreadable' && !unit),
  );
  complain((look) => diagnosticLines(faults, look));
  process.exitCode = faults.length > 0 ? 1 : 0;
}

const AT_BOOT = { starts: 'starts', 'on-demand': 'on demand', no: '-' };

function inventoryLines(units: readonly ListedUnit[], { paint }: Look): string[] {
  const rows = units.map(({ name, loadState, fileState, atBoot, description }): Cell[] => [
    name,
    loadState === 'loaded' || loadState === 'masked'
      ? fileState === 'not-found'
        ? '-'
        : fileState
      : [loadState, paint.red],
    atBoot === 'starts' ? [AT_BOOT.starts, paint.green] : AT_BOOT[atBoot],
    description,
  ]);
  return table([['UNIT', 'FILE', 'AT BOOT', 'DESCRIPTION'].map((title) => [title, paint.bold] as const), ...rows]);
}
