// `status`, and the verbs that list what a running manager has.
import type { Index, Properties } from '../../../control/api.js';
import { ifFound, unitPath, withQuery } from '../../../control/client.js';
import type { JobStatus, UnitStatus } from '../../../engine/types.js';
import { statusLines, type UnitDetail } from '../../../report/status.js';
import { lookOf } from '../../../report/terminal.js';
import { relativeTime, timestamp } from '../../../report/times.js';
import { typeOf, type UnitType } from '../../../unit/names.js';
import { lastLog } from '../../shared/logs.js';
import { checkedName, expandNames } from '../../shared/names.js';
import { writeLines } from '../../shared/write.js';
import type { Call, Handler } from '../call.js';
import { hasLegend, isSelected, listing } from '../listing.js';

const EDGES = {
  forwards: ['Requires', 'Requisite', 'Wants', 'ConsistsOf', 'BindsTo', 'Upholds'],
  reverse: ['RequiredBy', 'RequisiteOf', 'WantedBy', 'PartOf', 'BoundBy', 'UpheldBy'],
  after: ['After'],
  before: ['Before'],
};

const propertiesOf = ({ client }: Call, name: string, only: readonly string[]): Promise<Properties> =>
  client.get(withQuery(unitPath(name, '/properties'), { only }));

/** The units of one type that the call selects. Inactive ones count only with `--all`. */
const unitsOfType = async (call: Call, type: UnitType): Promise<UnitStatus[]> =>
  (await call.client.get<UnitStatus[]>('/units')).filter(
    ({ name, activeState }) =>
      typeOf(name) === type && isSelected(call, name) && (call.flags.has('all') || activeState !== 'inactive'),
  );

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
    const { activeState } = await call.client.get<UnitStatus>(unitPath(other, '/state'));
    const mark = flags.has('plain') ? '' : activeState === 'failed' ? '× ' : activeState === 'inactive' ? '○ ' : '● ';
    lines.push(mark + indent + branch + other);
    if (flags.has('all') || typeOf(other) === 'target')
      lines.push(...(await dependencyTree(call, other, indent + stem, [...above, other])));
  }
  return lines;
}

export const HANDLERS: Readonly<Record<string, Handler>> = {
  async status({ client, words, flags }) {
    if (words.length === 0) {
      const [{ state, unit }, units] = await Promise.all([client.get<Index>('/'), client.get<UnitStatus[]>('/units')]);
      const failed = units.filter(({ activeState }) => activeState === 'failed').length;
      writeLines(1, [
        `● ${unit}`,
        `    State: ${state}`,
        `     Jobs: ${units.filter(({ job }) => job).length} queued`,
        `   Failed: ${failed} units`,
      ]);
      return 0;
    }
    let code = 0;
    for (const [index, name] of (await expandNames(client, words)).entries()) {
      const unit = await ifFound(client.get<UnitDetail>(unitPath(name)));
      if (!unit) writeLines(2, [`Unit ${name} could not be found.`]);
      else
        writeLines(1, [
          ...(index > 0 ? [''] : []),
          ...statusLines(
            unit,
            await lastLog(client, name, Number(flags.value('lines') ?? 10)),
            Date.now(),
            lookOf(false, 4096),
          ),
        ]);
      code ||= !unit ? 4 : unit.activeState === 'active' || unit.activeState === 'reloading' ? 0 : 3;
    }
    return code;
  },

  async 'list-units'(call) {
    const { flags } = call;
    const states = [...flags.list('state'), ...(flags.has('failed') ? ['failed'] : [])];
    const isShown = ({ loadState, activeState, subState, job }: UnitStatus): boolean =>
      states.length > 0
        ? [loadState, activeState, subState].some((state) => states.includes(state))
        : flags.has('all') || activeState !== 'inactive' || job !== undefined;
    const units = (await call.client.get<UnitStatus[]>('/units')).filter(
      (unit) => isShown(unit) && isSelected(call, unit.name),
    );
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
    const jobs = (await call.client.get<JobStatus[]>('/jobs')).filter(({ unit }) => isSelected(call, unit));
    const rows = jobs.map(({ id, unit, type, state }) => [
      String(id),
      unit,
      type,
      state === 'running' ? state : 'waiting',
    ]);
    if (rows.length > 0) listing(call, ['JOB', 'UNIT', 'TYPE', 'STATE'], rows, 'jobs');
    else if (hasLegend(call)) writeLines(1, ['No jobs running.']);
    return 0;
  },

  async 'list-timers'(call) {
    const timers = await unitsOfType(call, 'timer');
    const when = (time: number | undefined): string[] =>
      time === undefined ? ['-', '-'] : [timestamp(time), relativeTime(time, Date.now())];
    const rows = timers.map(async ({ name, nextElapse, lastTrigger }) => {
      const { Triggers = [] } = await propertiesOf(call, name, ['Triggers']);
      return [...when(nextElapse), ...when(lastTrigger), name, Triggers.join(' ')];
    });
    listing(call, ['NEXT', 'LEFT', 'LAST', 'PASSED', 'UNIT', 'ACTIVATES'], await Promise.all(rows), 'timers');
    return 0;
  },

  async 'list-sockets'(call) {
    const sockets = await unitsOfType(call, 'socket');
    const rows = sockets.map(async ({ name }) => {
      const { Listen = [], Triggers = [] } = await propertiesOf(call, name, ['Listen', 'Triggers']);
      return Listen.map((address) => [address.replace(/ \(\w+\)$/, ''), name, Triggers.join(' ')]);
    });
    listing(call, ['LISTEN', 'UNIT', 'ACTIVATES'], (await Promise.all(rows)).flat().sort(), 'sockets');
    return 0;
  },

  async 'list-dependencies'(call) {
    const names = call.words.length > 0 ? call.words.map((word) => checkedName(word)) : ['default.target'];
    for (const name of names) writeLines(1, [name, ...(await dependencyTree(call, name, '', [name]))]);
    return 0;
  },
};
