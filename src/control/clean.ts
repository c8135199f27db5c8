// Removes the folders that a unit's StateDirectory= and its like have made, as `systemctl clean` does.

import { BootwaveError, causeOf, KnownFailure } from '../base/errors.js';
import { quote } from '../base/strings.js';
import { DIRECTORY_KINDS } from '../unit/directives/exec.js';
import type { Unit } from '../unit/unit.js';
import type { Controlled } from './controlled.js';

const KINDS = [...DIRECTORY_KINDS.map((kind) => kind.toLowerCase()), 'fdstore', 'all'];

/** Gives the paths that it removes, or with `dryRun` would. By default these are only the caches and the runtime folders. */
export async function clean(
  target: Pick<Controlled, 'manager' | 'units' | 'host'>,
  unit: Unit,
  what: readonly string[] = ['cache', 'runtime'],
  dryRun = false,
): Promise<string[]> {
  const unknown = what.find((kind) => !KINDS.includes(kind));
  if (unknown !== undefined)
    throw new BootwaveError(`${quote(unknown)} is not something to clean; expected ${KINDS.join(', ')}`, 2);
  if (!('exec' in unit) && unit.type !== 'timer')
    throw new KnownFailure('unsupported', `Unit '${unit.name}' does not support cleaning.`);
  const { activeState, job } = target.manager.status(unit.name);
  if (activeState !== 'inactive' || job)
    throw new KnownFailure('busy', `${unit.name} is not inactive or has a pending job, so it cannot be cleaned`);
  const isWanted = (kind: string): boolean => what.includes('all') || what.includes(kind.toLowerCase());
  const { directories } = target.units.readFiles().layout;
  const folders = DIRECTORY_KINDS.filter(isWanted).flatMap((kind) =>
    ('exec' in unit ? unit.exec[`${kind}Directory`] : []).flatMap(({ path, link }) =>
      // The folder of a DynamicUser= lies in private/, and its usual name is a link to there.
      [path, `private/${path}`, ...(link ? [link] : [])].map((name) => `${directories[kind]}/${name}`),
    ),
  );
  const hasStamp = unit.type === 'timer' && unit.timer.Persistent && isWanted('state');
  const paths = hasStamp ? [target.host.files.stampOf(unit.name)] : folders;
  if (paths.length === 0) throw new KnownFailure('nothing-to-clean', `${unit.name} has nothing of that kind to clean`);
  for (const path of dryRun ? [] : paths)
    await target.host.removeTree(path).catch((error) => {
      throw new BootwaveError(`cannot remove ${path}: ${causeOf(error)}`);
    });
  return paths;
}
