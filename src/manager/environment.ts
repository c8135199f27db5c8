import { globMatcher } from '../base/glob.js';
import { leaderPid } from '../linux/anchor.js';
import { withEnvironmentD } from '../load/config/environment-d.js';
import { thisSystem } from '../load/disk.js';
import type { Layout } from '../load/search/layout.js';
import { DEFAULT_PATH, programPath } from '../load/search/programs.js';
import { caller, readOrEmpty } from '../load/search/specifiers.js';
import { parseEnvironmentFile } from '../unit/environment-file.js';
import type { VersionRules } from '../unit/version-rules.js';

/** What the manager's own supervisor told it, and its token, are not for its services. */
const OWN =
  /^(NOTIFY_SOCKET|LISTEN_(FDS|PID|FDNAMES)|WATCHDOG_(USEC|PID)|INVOCATION_ID|MAINPID|MANAGERPID|JOURNAL_STREAM|SYSTEMD_EXEC_PID|CREDENTIALS_DIRECTORY|(RUNTIME|STATE|CACHE|LOGS|CONFIGURATION)_DIRECTORY|BOOTWAVE_(TOKEN|SOCKET|DETACHED))$/;

function inherited(patterns: readonly string[]): [string, string][] {
  const matchers = patterns.map(globMatcher);
  return Object.entries(process.env).flatMap(([name, value]) =>
    value !== undefined && !OWN.test(name) && matchers.some((matches) => matches(name)) ? [[name, value]] : [],
  );
}

/** The caller's, and the way back to this manager. */
export const stackEnvironment = (socket: string | undefined): Map<string, string> =>
  new Map([['PATH', DEFAULT_PATH], ...inherited(['*']), ...(socket ? [['BOOTWAVE_SOCKET', socket] as const] : [])]);

/** For a user's services: the manager's own variables, then what user.conf has `configured`, then environment.d. */
export function userEnvironment(
  { directories }: Layout,
  configured: Iterable<readonly [string, string]>,
  warn: (message: string) => void,
): Map<string, string> {
  // No socket is passed on, so that a plain `systemctl` in a user's service still means the system.
  const own = new Map([...stackEnvironment(undefined).set('XDG_RUNTIME_DIR', directories.Runtime), ...configured]);
  return withEnvironmentD(thisSystem(), directories.Configuration, own, warn).set('MANAGERPID', String(leaderPid()));
}

/** Clean, as systemd's, but for what the system has `configured` and the variables that match `passed`. */
export function systemEnvironment(
  rules: VersionRules,
  passed: readonly string[],
  configured: Iterable<readonly [string, string]> = [],
): Map<string, string> {
  const locale = ['/etc/default/locale', '/etc/locale.conf'].flatMap((path) => [
    ...parseEnvironmentFile(readOrEmpty(thisSystem(), path), path).variables,
  ]);
  return new Map([
    ['LANG', 'C.UTF-8'],
    ['PATH', programPath(thisSystem(), rules)],
    ...(rules.alwaysSetsUser ? [['USER', caller().name] as const] : []),
    ...locale.filter(([name]) => /^(LANG|LANGUAGE|LC_\w+)$/.test(name)),
    ...configured,
    ...inherited(passed),
  ]);
}
