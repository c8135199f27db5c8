// The answer of `why --limits`.

import type { Limit, Limits } from '../explain/limits.js';
import { type Cell, type Look, safe, table } from './terminal.js';

export function limitLines({ unit, cgroup, limits }: Limits, { paint }: Look): string[] {
  const cellsOf = ({ setting, value, unit: owner, file, line }: Limit): Cell[] => [
    safe(`${setting}=${value}`),
    owner === unit ? 'its own' : `all of ${owner}`,
    file === undefined ? ['by default', paint.dim] : [safe(`${file}:${line}`), paint.cyan],
  ];
  const rows = table(limits.map(cellsOf), '  ');
  const [inForce, idle]: [string[], string[]] = [[], []];
  limits.forEach(({ noEffect }, index) => {
    const row = rows[index] ?? '';
    if (noEffect) idle.push(row, paint.yellow(`    ${safe(noEffect)}`));
    else inForce.push(row);
  });
  return [
    `${paint.bold(unit)} has the cgroup ${safe(cgroup)}, and ${inForce.length > 0 ? 'these limits:' : 'no limit.'}`,
    ...inForce,
    ...(idle.length > 0 ? ['', 'These have no effect:', ...idle] : []),
  ];
}
