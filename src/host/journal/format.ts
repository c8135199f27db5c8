/*
 * A log file is text. Its first line gives the version. Then come records, each a header line that starts with the
 * record separator (0x1e) and holds the time in milliseconds, the process id, the unit and the identifier, followed by
 * any number of lines of output. So writing costs the same for one line as for a thousand, and after a torn write the
 * next separator is a safe place to go on from.
 */
import type { OutputSource } from '../linux/streams/output.js';

export const LOG_VERSION = 1;
export const FILE_HEADER = `bootwave-log ${LOG_VERSION}\n`;
export const SEPARATOR = 0x1e;

export interface LogEntry {
  /** Milliseconds since the Unix epoch. */
  readonly time: number;
  readonly unit: string;
  /** SyslogIdentifier=, the program's name, or `bootwave` for what the manager says about the unit. */
  readonly identifier: string;
  readonly pid: number | undefined;
  readonly message: string;
}

export const recordHeader = (time: number, { unit, identifier, pid }: OutputSource): string =>
  `\x1e${time} ${pid ?? '-'} ${unit} ${identifier.replace(/\p{Cc}/gu, '?').slice(0, 255)}\n`;

export function parseRecordHeader(line: string): Omit<LogEntry, 'message'> | undefined {
  const [, time, pid, unit, identifier = ''] = /^(\d+) (\d+|-) (\S+) (.*)$/.exec(line) ?? [];
  return unit === undefined
    ? undefined
    : { time: Number(time), unit, identifier, pid: pid === '-' ? undefined : Number(pid) };
}

/** The instances that a socket starts for its connections share their template's file, or there would be no end of files. */
export const fileNameOf = (unit: string): string =>
  `${unit.replace(/@\d+-[^@]+-[^@]+(?=\.service$)/, '@').slice(0, 240)}.log`;
