// The verbs that list what a running manager has.
import type { Properties } from '../../../control/api.js';
import type { UnitStatus } from '../../../engine/types.js';
import { relativeTime, timestamp } from '../../../report/times.js';
import { typeOf, type UnitType } from '../../../unit/names.js';
import { writeLines } from '../../shared/write.js';
import type { Call, Handler } from '../call.js';
import { type Cell, hasLegend, isSelected, listing, selectedUnits, wantsJson } from '../listing.js';

const EDGES = {
  forwards: ['Requires', 'Requisite', 'Wants', 'ConsistsOf', 'BindsTo', 'Upholds'],
  reverse: ['RequiredBy', 'RequisiteOf', 'WantedBy', 'PartOf', 'BoundBy', 'UpheldBy'],
  after: ['After'],
  before: ['Before'],
};

const propertiesOf = ({ client }: Call, name: string, only: readonly string[]): Promise<Properties> =>
  client.get('/unit/{name}/properties', { name, only });

const unitsOfType = async (call: Call, type: UnitType): Promise<UnitStatus[]> =>
  (await selectedUnits(call)).filter(({ name }) => typeOf(name) === type);

async function dependencyTree(call: Call, name: string, indent: string, above: readonly string[]): Promise<string[]> {
  const { flags } = call;
  const only = EDGES[(['reverse', 'after', 'before'] as const).find((flag) => flags.has(flag)) ?? 'forwards'];
  const properties = await propertiesOf(call, name, only);
  const others = [
    ...new Set(
      Object.values(properties)
        .flat()
        .flatMap((names) => names.split(' ')),
    ),
  ]
    .filter((other) => other && !above.includes(other))
    .sort();
  const lines: string[] = [];
  for (const [index, other] of others.entries()) {
    const isLast = index === others.length - 1;
    const [branch, stem] = flags.has('plain') ? ['  ', '  '] : isLast ? ['└─', '  '] : ['├─', '│ '];
    const status = await call.client.get('/unit/{name}/state', { name: other });
    const { activeState } = status;
    if (call.states.length > 0 ? !call.selects(status) : !call.selectsType(other)) continue;
    const mark = flags.has('plain') ? '' : activeState === 'failed' ? '× ' : activeState === 'inactive' ? '○ ' : '● ';
    lines.push(mark + indent + branch + other);
    if (flags.has('all') || typeOf(other) === 'target')
      lines.push(...(await dependencyTree(call, other, indent + stem, [...above, other])));
  }
  return lines;
}

export const HANDLERS: Readonly<Record<string, Handler>> = {
  async 'list-units'(call) {
    const { flags } = call;
    const units = await selectedUnits(call);
    units.sort((a, b) => typeOf(a.name).localeCompare(typeOf(b.name), 'en'));
    const hasJobs = units.some(({ job }) => job);
    const mark = (unit?: UnitStatus): string[] =>
      flags.has('plain') ? [] : [unit && (unit.activeState === 'failed' || unit.loadState !== 'loaded') ? '●' : ' '];
    const rows = units.map((unit) => [
      ...mark(unit),
      unit.name,
      unit.loadState,
      unit.activeState,
      unit.subState,
      ...(hasJobs ? [unit.job?.type ?? ''] : []),
      unit.description,
    ]);
    listing(
      call,
      [...mark(), 'UNIT', 'LOAD', 'ACTIVE', 'SUB', ...(hasJobs ? ['JOB'] : []), 'DESCRIPTION'],
      rows,
      'loaded units',
    );
    return 0;
  },

  async 'list-jobs'(call) {
    const jobs = (await call.client.get('/jobs')).filter(({ unit }) => isSelected(call, unit));
    const rows = jobs.map(({ id, unit, type, state }) => [
      { text: String(id), json: id },
      unit,
      type,
      state === 'running' ? state : 'waiting',
    ]);
    if (rows.length > 0 || wantsJson(call)) listing(call, ['JOB', 'UNIT', 'TYPE', 'STATE'], rows, 'jobs');
    else if (hasLegend(call)) writeLines(1, ['No jobs running.']);
    return 0;
  },

  async 'list-timers'(call) {
    const timers = await unitsOfType(call, 'timer');
    const when = (time: number | undefined): Cell[] =>
      time === undefined
        ? [
            { text: '-', json: null },
            { text: '-', json: null },
          ]
        : [timestamp(time, call.timestampStyle), relativeTime(time, Date.now())].map((text) => ({
            text,
            json: Math.round(time * 1000),
          }));
    const rows = timers.map(async ({ name, nextElapse, lastTrigger }) => {
      const { Triggers = [] } = await propertiesOf(call, name, ['Triggers']);
      return [...when(nextElapse), ...when(lastTrigger), name, Triggers.join(' ')];
    });
    listing(call, ['NEXT', 'LEFT', 'LAST', 'PASSED', 'UNIT', 'ACTIVATES'], await Promise.all(rows), 'timers');
    return 0;
  },

  async 'list-sockets'(call) {
    const withTypes = call.flags.has('show-types');
    const sockets = await unitsOfType(call, 'socket');
    const rows = sockets.map(async ({ name }) => {
      const { Listen = [], Triggers = [] } = await propertiesOf(call, name, ['Listen', 'Triggers']);
      return Listen.map((listen) => {
        const [, address = listen, type = ''] = /^(.*) \((\w+)\)$/.exec(listen) ?? [];
        return [address, ...(withTypes ? [type] : []), name, Triggers.join(' ')];
      });
    });
    const sorted = (await Promise.all(rows)).flat().sort();
    const isPath = ([address]: string[]): number => (address?.startsWith('/') ? 1 : 0);
    if ((await call.managerRules()).listsSocketPathsLast) sorted.sort((a, b) => isPath(a) - isPath(b));
    listing(call, ['LISTEN', ...(withTypes ? ['TYPE'] : []), 'UNIT', 'ACTIVATES'], sorted, 'sockets');
    return 0;
  },

  async 'list-paths'(call) {
    const rows = (await unitsOfType(call, 'path')).map(async ({ name }) => {
      const { Paths = [], Triggers = [] } = await propertiesOf(call, name, ['Paths', 'Triggers']);
      return Paths.map((watched) => {
        const [, path = watched, condition = ''] = /^(.*) \((\w+)\)$/.exec(watched) ?? [];
        return [path, condition, name, Triggers.join(' ')];
      });
    });
    listing(call, ['PATH', 'CONDITION', 'UNIT', 'ACTIVATES'], (await Promise.all(rows)).flat().sort(), 'paths');
    return 0;
  },

  async 'list-dependencies'(call) {
    const names = call.words.length > 0 ? await call.units() : ['default.target'];
    for (const name of names) writeLines(1, [name, ...(await dependencyTree(call, name, '', [name]))]);
    return 0;
  },
};
