// A user's manager has no journal files. It passes its units' output and its own lines on to the system's journal, which
// marks them with the user's unit. Both ends of that are here.
import { fstatSync } from 'node:fs';
import { DatagramQueue } from '../linux/datagram-queue.js';
import type { Poller } from '../linux/poller.js';
import { isUnitName } from '../unit/names.js';
import { type Field, nameOf, type Stamp, valueIn } from './entry.js';
import { SOCKET_FOLDER } from './intake/control.js';
import { formatNative } from './intake/protocols.js';
import type { Lines, Sink } from './journal.js';
import { Losses } from './losses.js';
import type { Sender } from './sender.js';

/** Names the user's unit that wrote a line of output. */
const RELAYED_FOR = 'BOOTWAVE_RELAYED_FOR';
const RELAYED_SLICE = 'BOOTWAVE_RELAYED_SLICE';

/** What a field is called on its way. The system's journal would drop any other that starts with an underscore. */
const IN_OUTPUT: Readonly<Record<string, string>> = {
  _SYSTEMD_UNIT: RELAYED_FOR,
  _SYSTEMD_SLICE: RELAYED_SLICE,
  _SYSTEMD_INVOCATION_ID: 'USER_INVOCATION_ID',
  _PID: 'SYSLOG_PID',
};
const IN_OWN_LINES: Readonly<Record<string, string>> = { UNIT: 'USER_UNIT', INVOCATION_ID: 'USER_INVOCATION_ID' };

/** How long the last entries may wait for the system's manager, in milliseconds. */
const PATIENCE = 1000;

/** Whether this process's standard error leads to a journal. The variable alone may be inherited from a desktop's session. */
export function isBelowJournal(): boolean {
  const { dev, ino } = fstatSync(2, { bigint: true });
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}

export class Relay implements Sink {
  readonly isStoring = false;
  private readonly queue: DatagramQueue;
  private readonly losses: Losses;

  constructor(poller: Poller, warn: (message: string) => void) {
    this.losses = new Losses((count, cause) => warn(`the system's journal missed ${count} entries: ${cause}`));
    this.queue = new DatagramQueue(`${SOCKET_FOLDER}/socket`, poller, ({ length }, cause) =>
      this.losses.add(length, cause),
    );
  }

  addLines(runs: readonly Lines[]): void {
    for (const { fields, lines } of runs) {
      const common = renamed(fields, IN_OUTPUT);
      for (const line of lines.toString('latin1').split('\n'))
        if (/[^ \t\r]/.test(line)) this.send([`MESSAGE=${line}`, ...common]);
    }
  }

  add(_stamp: Stamp, _priority: number, fields: readonly Field[]): void {
    this.send(renamed(fields, IN_OWN_LINES));
  }

  close(): void {
    this.queue.close(PATIENCE);
    this.losses.report();
  }

  private send(fields: readonly Field[]): void {
    if (this.queue.connect()) this.queue.send(formatNative(fields));
  }
}

const renamed = (fields: readonly Field[], names: Readonly<Record<string, string>>): Field[] =>
  fields.flatMap((field) => {
    const name = nameOf(field);
    if (Object.hasOwn(names, name)) return names[name] + field.slice(name.length);
    return name.startsWith('_') || name === 'OBJECT_SYSTEMD_UNIT' ? [] : field;
  });

/** These describe the manager that relays a line, and would be taken for the program that wrote it. */
const OF_PROCESS = /^_(PID|COMM|EXE|CMDLINE|CAP_EFFECTIVE|SYSTEMD_INVOCATION_ID)=/;

/**
 * The system's end: the sender and the fields of a relayed line of output, and undefined for any other entry. Only a
 * process in user@UID.service can name a user's unit, and its `_UID` stays the kernel's. That is as much as systemd
 * vouches for, where a user can put any process of theirs into any of their units.
 */
export function asRelayed(sender: Sender, given: readonly Field[]): [Sender, Field[]] | undefined {
  const unit = sender.unit === `user@${sender.uid}.service` ? valueIn(given, RELAYED_FOR) : undefined;
  if (unit === undefined || !isUnitName(unit)) return undefined;
  const kept = (fields: readonly Field[]): Field[] => fields.filter((field) => !OF_PROCESS.test(field));
  const fields = [...kept(sender.fields), `_SYSTEMD_USER_UNIT=${unit}`, `_SYSTEMD_OWNER_UID=${sender.uid}`];
  const slice = valueIn(given, RELAYED_SLICE);
  if (slice !== undefined && isUnitName(slice)) fields.push(`_SYSTEMD_USER_SLICE=${slice}`);
  return [
    { ...sender, pid: undefined, fields, details: kept(sender.details) },
    given.filter((field) => ![RELAYED_FOR, RELAYED_SLICE].includes(nameOf(field))),
  ];
}
