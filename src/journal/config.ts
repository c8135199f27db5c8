// Reads journald.conf and its drop-ins.

import { messageOf } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { type Root, withDropIns } from '../base/root.js';
import { didYouMean } from '../base/suggest.js';
import { readOrEmpty } from '../load/search/specifiers.js';
import { boolean, byteSize, integer, oneOf, timeSpan } from '../unit/directives/values.js';
import { LEVEL, logLevel } from '../unit/log-levels.js';
import { parseUnitFile } from '../unit/syntax.js';
import { SECOND } from '../unit/time-span.js';

const key = <T>(parse: (text: string) => T, fallback: T) => ({ parse, fallback });
/** Where none is given, the size of the file system decides. */
const size = key<number | undefined>(byteSize, undefined);

const KEYS = {
  Storage: key(oneOf('auto', 'persistent', 'volatile', 'none'), 'auto'),
  SplitMode: key(oneOf('uid', 'login', 'none'), 'uid'),
  RateLimitIntervalSec: key(timeSpan, 30 * SECOND),
  RateLimitBurst: key(integer(), 10_000),
  SystemMaxUse: size,
  SystemKeepFree: size,
  SystemMaxFileSize: size,
  SystemMaxFiles: key(integer(), 100),
  RuntimeMaxUse: size,
  RuntimeKeepFree: size,
  RuntimeMaxFileSize: size,
  RuntimeMaxFiles: key(integer(), 100),
  MaxRetentionSec: key(timeSpan, 0),
  MaxFileSec: key(timeSpan, timeSpan('1month')),
  MaxLevelStore: key<number>(logLevel, LEVEL.debug),
  MaxLevelSyslog: key<number>(logLevel, LEVEL.debug),
  ForwardToSyslog: key(boolean, true),
  LineMax: key((text) => Math.max(79, byteSize(text)), LIMITS.logLineBytes as number),
};

/** journald's other keys, which have no effect here. docs/logs.md says why. */
const OTHER_KEYS = `Compress Seal SyncIntervalSec ForwardToKMsg ForwardToConsole ForwardToWall ForwardToSocket
  TTYPath MaxLevelKMsg MaxLevelConsole MaxLevelWall MaxLevelSocket ReadKMsg Audit`.split(/\s+/);

export type JournalConfig = { readonly [Key in keyof typeof KEYS]: (typeof KEYS)[Key]['fallback'] };

export const DEFAULT_CONFIG = Object.fromEntries(
  Object.entries(KEYS).map(([name, { fallback }]) => [name, fallback]),
) as JournalConfig;

/** A line that cannot be used is reported and left out, as journald does. */
export function readJournalConfig(root: Root, warn: (message: string) => void): JournalConfig {
  const config: Record<string, unknown> = { ...DEFAULT_CONFIG };
  for (const path of withDropIns(root, 'systemd/journald.conf')) {
    const { sections, diagnostics } = parseUnitFile(readOrEmpty(root, path), path);
    for (const { line, message } of diagnostics) warn(`${path}:${line}: ${message}`);
    for (const { name, line, assignments } of sections) {
      if (name !== 'Journal') warn(`${path}:${line}: [${name}] is ignored; expected [Journal]`);
      else
        for (const { key: written, value, line } of assignments) {
          const problem = assign(config, written === 'RateLimitInterval' ? 'RateLimitIntervalSec' : written, value);
          if (problem) warn(`${path}:${line}: ${written}= is ignored: ${problem}`);
        }
    }
  }
  return config as JournalConfig;
}

function assign(config: Record<string, unknown>, name: string, value: string): string | undefined {
  if (OTHER_KEYS.includes(name)) return undefined;
  if (!Object.hasOwn(KEYS, name)) return `journald has no such setting${didYouMean(name, Object.keys(KEYS))}`;
  const { parse, fallback } = KEYS[name as keyof typeof KEYS];
  try {
    config[name] = value === '' ? fallback : parse(value);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}
