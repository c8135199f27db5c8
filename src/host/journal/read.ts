import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { BootwaveError } from '../../unit/diagnostic.js';
import { globMatcher, isGlob } from '../../unit/glob.js';
import { FILE_HEADER, fileNameOf, LOG_VERSION, type LogEntry, parseRecordHeader, SEPARATOR } from './format.js';

export interface LogQuery {
  /** Names or patterns. With none, every unit. */
  readonly units: readonly string[];
  /** How many of the newest lines. */
  readonly lines: number;
  readonly since?: number;
  readonly until?: number;
}

const NEWLINE = 10;

export function unitFilter(units: readonly string[]): (unit: string) => boolean {
  const matchers = units.map(globMatcher);
  return (unit) => matchers.length === 0 || matchers.some((matches) => matches(unit));
}

/** The oldest first. */
export function readLog(folder: string | undefined, query: LogQuery): LogEntry[] {
  if (folder === undefined || !existsSync(folder)) return [];
  const named = query.units.length > 0 && !query.units.some(isGlob);
  const names = named
    ? new Set(query.units.map(fileNameOf))
    : readdirSync(folder).filter((name) => name.endsWith('.log'));
  const isWanted = unitFilter(query.units);
  let entries: LogEntry[] = [];
  for (const name of names) {
    const found: LogEntry[] = [];
    for (let age = 0; found.length < query.lines; age++) {
      const path = `${folder}/${name}${age === 0 ? '' : `.${age}`}`;
      if (existsSync(path)) readBackwards(path, query, isWanted, found);
      else if (age > 0) break;
    }
    if (found.length > 0)
      entries = entries
        .concat(found.reverse())
        .sort((a, b) => a.time - b.time)
        .slice(-query.lines);
  }
  return entries;
}

function readBackwards(
  path: string,
  { lines, since = 0, until = Number.POSITIVE_INFINITY }: LogQuery,
  isWanted: (unit: string) => boolean,
  found: LogEntry[],
): void {
  const bytes = readFileSync(path);
  if (!FILE_HEADER.startsWith(bytes.toString('latin1', 0, FILE_HEADER.length)))
    throw new BootwaveError(`${path} is not a log of version ${LOG_VERSION}`);
  for (let end = bytes.length; end > 0 && found.length < lines; ) {
    const start = bytes.lastIndexOf(SEPARATOR, end - 1);
    if (start < 0) return;
    const record = bytes.subarray(start + 1, end);
    end = start;
    const header = parseRecordHeader(record.toString('utf8', 0, Math.max(0, record.indexOf(NEWLINE))));
    if (!header || header.time < since || header.time > until || !isWanted(header.unit)) continue;
    for (const message of record
      .toString()
      .split('\n')
      .slice(1, -1)
      .slice(found.length - lines)
      .reverse())
      found.push({ ...header, message });
  }
}
