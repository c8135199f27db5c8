// The manager's lists of units.

import { anyOf } from '../../base/glob.js';
import type { Encoded, Value } from '../../dbus/types.js';
import { encodeElement, joinElements } from '../../dbus/writer.js';
import type { Manager, UnitHistory } from '../../engine/manager.js';
import type { Unit } from '../../unit/unit.js';
import { pathOfJob, pathOfUnit } from '../properties/paths.js';

export const UNIT_ROWS = 'units:a(ssssssouso)';

interface Row {
  /** The load state, the general state and the detailed one. */
  readonly states: readonly [string, string, string];
  /** Where its state can be looked at again. */
  readonly history: UnitHistory | undefined;
  readonly encoded: Encoded;
}

/** Monitors list all the units every few seconds, and few change in between. So each row is kept in wire format. */
const rows = new WeakMap<Unit, Row>();

function newRow(manager: Manager, unit: Unit): Row {
  const { name, description, job, ...status } = manager.statusOf(unit);
  const states = [status.loadState, status.activeState, status.subState] as const;
  const fields = [
    name,
    description,
    ...states,
    '',
    pathOfUnit(name),
    job?.id ?? 0,
    job?.type ?? '',
    pathOfJob(job?.id),
  ];
  const row = { states, history: manager.historyOf(name), encoded: encodeElement('ssssssouso', fields) };
  if (job) rows.delete(unit);
  else rows.set(unit, row);
  return row;
}

export function listUnits(
  manager: Manager,
  units: Iterable<Unit>,
  states: readonly string[] = [],
  patterns: readonly string[] = [],
): Value[] {
  const matches = anyOf(patterns);
  const busy = new Set(manager.jobs().map(({ unit }) => unit));
  const listed: Encoded[] = [];
  for (const unit of units) {
    if (patterns.length > 0 && !matches(unit.name)) continue;
    let row = rows.get(unit);
    const subState = (row?.history ?? manager.historyOf(unit.name))?.state.subState ?? 'dead';
    if (row?.states[2] !== subState || (busy.size > 0 && busy.has(unit.name))) row = newRow(manager, unit);
    if (states.length === 0 || row.states.some((state) => states.includes(state))) listed.push(row.encoded);
  }
  return [joined(manager, listed)];
}

const lastListings = new WeakMap<Manager, { readonly rows: readonly Encoded[]; readonly whole: Encoded }>();

/** Copying a thousand rows into a reply takes longer than finding them, so a list that has not changed is copied in one piece. */
function joined(manager: Manager, listed: readonly Encoded[]): Encoded[] {
  if (listed.length === 0) return [];
  let last = lastListings.get(manager);
  if (last?.rows.length !== listed.length || last.rows.some((row, index) => row !== listed[index])) {
    last = { rows: listed, whole: joinElements(listed) };
    lastListings.set(manager, last);
  }
  return [last.whole];
}

/** For people to read, as with `systemd-analyze dump`. Its form is no interface, in systemd or here. */
export function dump(manager: Manager, patterns: readonly string[]): string {
  const matches = anyOf(patterns);
  const blocks = manager
    .statuses()
    .filter(({ name }) => matches(name))
    .map(({ name, description, loadState, activeState, subState, job, mainPid, cause }) => {
      const facts = {
        Description: description,
        'Unit Load State': loadState,
        'Unit Active State': `${activeState} (${subState})`,
        'Fragment Path': manager.graph.get(name)?.fragmentPath,
        'Main PID': mainPid,
        Job: job && `${job.id} ${job.type}`,
        Cause: cause,
      };
      const lines = Object.entries(facts).flatMap(([key, value]) => (value ? `\t${key}: ${value}\n` : []));
      return `-> Unit ${name}:\n${lines.join('')}`;
    });
  return blocks.join('');
}
