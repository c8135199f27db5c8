// The verbs that list what a running manager has.

import { jobState, type Properties } from '../../../control/api.js';
import type { UnitStatus } from '../../../engine/types.js';
import { relativeTime, timestamp } from '../../../report/times.js';
import { typeOf, type UnitType } from '../../../unit/names.js';
import { writeLines } from '../../shared/write.js';
import type { Call, Handler } from '../call.js';
import { type Cell, hasLegend, isSelected, listing, NOTHING, selectedUnits, wantsJson } from '../listing.js';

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

/** A row for each `ADDRESS (KIND)` in that property of the units of a type: those two, the unit, and what it starts. */
async function triggerRows(call: Call, type: UnitType, key: string): Promise<string[][]> {
  const rows = (await unitsOfType(call, type)).map(async ({ name }) => {
    const { [key]: entries = [], Triggers = [] } = await propertiesOf(call, name, [key, 'Triggers']);
    return entries.map((entry) => {
      const [, address = entry, kind = ''] = /^(.*) \((\w+)\)$/.exec(entry) ?? [];
      return [address, kind, name, Triggers.join(' ')];
    });
  });
  return (await Promise.all(rows)).flat();
}

async function dependencyTree(call: Call, name: string, indent: string, above: readonly string[]): Promise<string[]> {
  const { flags } = call;
  const only = EDGES[(['reverse', 'after', 'before'] as const).find((flag) => flags.has(flag)) ?? 'forwards'];
  const named = Object.values(await propertiesOf(call, name, only)).flatMap((lines) => lines.join(' ').split(' '));
  const others = [...new Set(named)].filter((other) => other && !above.includes(other)).sort();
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
    const units = await selectedUnits(call);
    units.sort((a, b) => typeOf(a.name).localeCompare(typeOf(b.name), 'en'));
    const hasJobs = units.some(({ job }) => job);
    const shown = (row: string[]): string[] => row.toSpliced(5, hasJobs ? 0 : 1).slice(call.flags.has('plain') ? 1 : 0);
    const rows = units.map(({ name, loadState, activeState, subState, job, description }) => {
      const mark = activeState === 'failed' || loadState !== 'loaded' ? '●' : ' ';
      return shown([mark, name, loadState, activeState, subState, job?.type ?? '', description]);
    });
    listing(call, shown([' ', 'UNIT', 'LOAD', 'ACTIVE', 'SUB', 'JOB', 'DESCRIPTION']), rows, 'loaded units');
  },

  async 'list-jobs'(call) {
    const jobs = (await call.client.get('/jobs')).filter(({ unit }) => isSelected(call, unit));
    const rows = jobs.map((job) => [{ text: String(job.id), json: job.id }, job.unit, job.type, jobState(job)]);
    if (rows.length > 0 || wantsJson(call)) listing(call, ['JOB', 'UNIT', 'TYPE', 'STATE'], rows, 'jobs');
    else if (hasLegend(call)) writeLines(1, ['No jobs running.']);
  },

  async 'list-timers'(call) {
    const timers = await unitsOfType(call, 'timer');
    const when = (time: number | undefined): Cell[] =>
      time === undefined
        ? [NOTHING, NOTHING]
        : [timestamp(time, call.timestampStyle), relativeTime(time, Date.now())].map((text) => ({
            text,
            json: Math.round(time * 1000),
          }));
    const rows = timers.map(async ({ name, nextElapse, lastTrigger }) => {
      const { Triggers = [] } = await propertiesOf(call, name, ['Triggers']);
      return [...when(nextElapse), ...when(lastTrigger), name, Triggers.join(' ')];
    });
    listing(call, ['NEXT', 'LEFT', 'LAST', 'PASSED', 'UNIT', 'ACTIVATES'], await Promise.all(rows), 'timers');
  },

  async 'list-sockets'(call) {
    const hidden = call.flags.has('show-types') ? 0 : 1;
    const shown = (row: string[]): string[] => row.toSpliced(1, hidden);
    const rows = (await triggerRows(call, 'socket', 'Listen')).map(shown).sort();
    const isPath = ([address]: string[]): number => (address?.startsWith('/') ? 1 : 0);
    if ((await call.managerRules()).listsSocketPathsLast) rows.sort((a, b) => isPath(a) - isPath(b));
    listing(call, shown(['LISTEN', 'TYPE', 'UNIT', 'ACTIVATES']), rows, 'sockets');
  },
  'list-paths': async (call) =>
    listing(
      call,
      ['PATH', 'CONDITION', 'UNIT', 'ACTIVATES'],
      (await triggerRows(call, 'path', 'Paths')).sort(),
      'paths',
    ),
  async 'list-dependencies'(call) {
    const names = call.words.length > 0 ? await call.units() : ['default.target'];
    for (const name of names) writeLines(1, [name, ...(await dependencyTree(call, name, '', [name]))]);
  },
};
