// An entry as the REST API and the library give it.
import { isUtf8 } from 'node:buffer';
import { cursorOf, type Entry, type Field, nameOf, textOf, valueIn } from './entry.js';

/** Text, or the bytes of what is not UTF-8. */
export type FieldValue = string | readonly number[];

export interface LogEntry {
  /** Milliseconds since the Unix epoch. */
  readonly time: number;
  readonly unit: string;
  /** SyslogIdentifier=, the program's name, or `bootwave` for what the manager says about the unit. */
  readonly identifier: string;
  readonly pid: number | undefined;
  readonly message: string;
  /** From 0 for an emergency to 7 for debugging. Undefined where the sender gave none. */
  readonly priority?: number;
  /** Names this entry, so that a later read can go on after it. */
  readonly cursor?: string;
  /** Every field under its journal name, with a value for each time that the entry has it. Only on request. */
  readonly fields?: Readonly<Record<string, readonly FieldValue[]>>;
}

/** `brief` adds the priority and the cursor, and `full` the fields as well. */
export type Detail = 'brief' | 'full';

/** The identifier of the manager's own remarks. */
export const MANAGER = 'bootwave';

/** The name under which messages from outside any unit are kept. */
export const STRAY_MESSAGES = 'syslog';

/** The unit that the manager's own entries come from, as under systemd. */
export const MANAGER_UNIT = 'init.scope';

/** The unit that wrote an entry, or that the manager wrote it about. */
export function unitIn(fields: readonly Field[]): string | undefined {
  const own = valueIn(fields, '_SYSTEMD_UNIT');
  return own === MANAGER_UNIT ? (valueIn(fields, 'UNIT') ?? own) : own;
}

export function toLogEntry(entry: Entry, detail?: Detail): LogEntry {
  const { fields } = entry;
  const pid = valueIn(fields, '_PID');
  const plain = {
    time: Math.floor(entry.time / 1000),
    unit: unitIn(fields) ?? STRAY_MESSAGES,
    identifier: textOf(valueIn(fields, 'SYSLOG_IDENTIFIER') ?? valueIn(fields, '_COMM') ?? 'unknown'),
    pid: pid === undefined ? undefined : Number(pid),
    message: textOf(valueIn(fields, 'MESSAGE') ?? ''),
  };
  if (!detail) return plain;
  const priority = valueIn(fields, 'PRIORITY') ?? '';
  return Object.assign(plain, {
    priority: /^[0-7]$/.test(priority) ? Number(priority) : undefined,
    cursor: cursorOf(entry),
    fields: detail === 'full' ? allFields(entry) : undefined,
  });
}

function allFields({ time, monotonic, fields }: Entry): Record<string, FieldValue[]> {
  const all: Record<string, FieldValue[]> = { __REALTIME_TIMESTAMP: [String(time)] };
  if (monotonic !== undefined) all.__MONOTONIC_TIMESTAMP = [String(monotonic)];
  for (const field of fields) {
    const name = nameOf(field);
    all[name] ??= [];
    all[name].push(fieldValue(field.slice(name.length + 1)));
  }
  return all;
}

function fieldValue(bytes: string): FieldValue {
  const text = textOf(bytes);
  if (!text.includes('\ufffd')) return text;
  const raw = Buffer.from(bytes, 'latin1');
  return isUtf8(raw) ? text : Array.from(raw);
}
