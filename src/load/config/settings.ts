// bootwave.conf.

import { parse } from 'ini';
import { BootwaveError, explained, messageOf } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { childPath, Root } from '../../base/root.js';
import { quote } from '../../base/strings.js';
import { didYouMean } from '../../base/suggest.js';
import { firstFaults, withPlace } from '../../unit/diagnostic.js';
import { boolean, byteSize, integer, timeout, timeSpan, verbatim } from '../../unit/directives/values.js';
import { hasInvalidBytes, INVALID_BYTES, lookalike, readLines, trimBlanks } from '../../unit/text.js';
import { SECOND } from '../../unit/time-span.js';
import { ValueError } from '../../unit/value-error.js';
import { splitOnSpace } from '../../unit/words.js';
import { readGivenFile } from '../disk.js';
import type { Layout } from '../search/layout.js';
import { parseSystemdVersion } from '../search/systemd-version.js';

const SETTINGS_VERSION = 1;

export interface ListenAddress {
  readonly host: string;
  readonly port: number;
}

/** A port alone means loopback. */
export function parseListen(text: string): ListenAddress {
  const [, v6, host = v6 ?? '127.0.0.1', port] = /^(?:(?:\[([\da-fA-F:.]+)\]|([\w.-]+))?:)?(\d+)$/.exec(text) ?? [];
  if (port === undefined) throw new ValueError(`expected PORT or HOST:PORT, and got ${quote(text)}`);
  return { host, port: integer(0, 65535)(port) };
}

function formatVersion(text: string): number {
  if (text === String(SETTINGS_VERSION)) return SETTINGS_VERSION;
  throw new ValueError(`this release reads version ${SETTINGS_VERSION}, not ${quote(text)}`);
}

function logFileSize(text: string): number {
  const size = byteSize(text);
  if (size < 4096) throw new ValueError('expected at least 4K');
  return size;
}

const key = <T>(read: (text: string) => T, fallback: T) => ({ read, fallback });

const KEYS = {
  Version: key(formatVersion, SETTINGS_VERSION),
  SystemdVersion: key<number | undefined>(parseSystemdVersion, undefined),
  /** project.ts reads and checks this one. */
  Units: key<string | undefined>(verbatim, undefined),
  Jobs: key(integer(1), 64),
  Strict: key(boolean, false),
  DefaultTimeoutStartSec: key<number | undefined>(timeout, undefined),
  DefaultTimeoutStopSec: key<number | undefined>(timeout, undefined),
  DefaultRestartSec: key<number | undefined>(timeSpan, undefined),
  GeneratorTimeoutSec: key(timeout, 10 * SECOND),
  ManagerWatchdogSec: key(timeout, 10 * SECOND),
  LogFileSize: key(logFileSize, 4 * 2 ** 20),
  LogFiles: key(integer(1, 100), 3),
  Listen: key<ListenAddress | undefined>(parseListen, undefined),
  TokenFile: key<string | undefined>(verbatim, undefined),
  ProcessName: key<string | undefined>(verbatim, undefined),
  PassEnvironment: key<readonly string[]>(splitOnSpace, []),
  PassOver: key<readonly string[]>(splitOnSpace, []),
  DoNotPassOver: key<readonly string[]>(splitOnSpace, []),
  VerifyIgnore: key<readonly string[]>(splitOnSpace, []),
};

export type Settings = { readonly [Key in keyof typeof KEYS]: (typeof KEYS)[Key]['fallback'] };

export const DEFAULT_SETTINGS = Object.fromEntries(
  Object.entries(KEYS).map(([name, { fallback }]) => [name, fallback]),
) as Settings;

type Timings = Partial<Pick<Settings, 'DefaultTimeoutStartSec' | 'DefaultTimeoutStopSec' | 'DefaultRestartSec'>>;

/** bootwave.conf wins over systemd's system.conf. */
export const defaultsFrom = (
  settings: Timings,
  system: Timings & { readonly DefaultDeviceTimeoutSec?: number } = {},
) => ({
  timeoutDevice: system.DefaultDeviceTimeoutSec ?? 90 * SECOND,
  timeoutStart: settings.DefaultTimeoutStartSec ?? system.DefaultTimeoutStartSec ?? 90 * SECOND,
  timeoutStop: settings.DefaultTimeoutStopSec ?? system.DefaultTimeoutStopSec ?? 90 * SECOND,
  restartDelay: settings.DefaultRestartSec ?? system.DefaultRestartSec ?? 100,
});

/** From `file` where one is given; else from the project's bootwave.conf, or the one in the first folder of units, or in the system's /etc or the user's ~/.config. */
export function readSettings(layout: Layout, file = layout.project?.marker?.file, usual = DEFAULT_SETTINGS): Settings {
  if (file !== undefined) return parseSettings(readGivenFile(file), file);
  const path = childPath(
    layout.kind === 'folders' ? layout.configFolder : layout.directories.Configuration,
    'bootwave.conf',
  );
  const content = explained(`${path} cannot be read`, () => new Root(layout.disk).read(path), 2);
  return content === undefined ? usual : parseSettings(content, path, usual);
}

/** Throws one error that names every fault. Lines go to `ini` one at a time, since it gives no line numbers. */
export function parseSettings(content: string, file: string, usual = DEFAULT_SETTINGS): Settings {
  const { lines, refusal } = readLines(content, file, LIMITS.tableLines);
  if (refusal) throw new BootwaveError(withPlace(refusal), 2);
  const settings: Record<string, unknown> = { ...usual };
  const faults = lines.flatMap((line, index) => {
    try {
      Object.assign(settings, readLine(trimBlanks(line)));
      return [];
    } catch (error) {
      return `${file}:${index + 1}: ${messageOf(error)}`;
    }
  });
  if (faults.length > 0) throw new BootwaveError(firstFaults(faults).join('\n'), 2);
  return settings as Settings;
}

function readLine(line: string): Record<string, unknown> {
  if (/^([#;]|$|\[Manager\]$)/.test(line)) return {};
  const fault = hasInvalidBytes(line) ? INVALID_BYTES : lookalike(line);
  if (fault) throw new ValueError(fault);
  if (line.startsWith('[')) throw new ValueError(`${quote(line)} is not a section here; the only one is [Manager]`);
  if (/\\$/.test(line)) throw new ValueError('a line cannot be continued with a backslash; put the value on one line');
  const [name, value] = Object.entries<unknown>(parse(line))[0] ?? [];
  if (name === undefined || !line.includes('=')) throw new ValueError(`expected Key=value, and got ${quote(line)}`);
  if (!Object.hasOwn(KEYS, name))
    throw new ValueError(`${quote(name)} is not a setting${didYouMean(name, Object.keys(KEYS))}`);
  const { read, fallback } = KEYS[name as keyof Settings];
  try {
    return { [name]: value === '' ? fallback : read(String(value)) };
  } catch (error) {
    throw new ValueError(`${name}: ${messageOf(error)}`);
  }
}
