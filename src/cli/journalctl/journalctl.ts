// bootwave's `journalctl`: its flags, help and output modes.
import { hostname } from 'node:os';
import { Client } from '../../control/client.js';
import type { LogEntry } from '../../host/journal/format.js';
import { version } from '../../load/package.js';
import { plainOutput } from '../../report/progress.js';
import { logLine } from '../../report/status.js';
import { toJson } from '../../report/terminal.js';
import { isoTime } from '../../report/times.js';
import { BootwaveError } from '../../unit/diagnostic.js';
import { integer } from '../../unit/directives/values.js';
import { Arguments } from '../shared/arguments.js';
import { showLog } from '../shared/logs.js';
import { parseMoment } from '../shared/since.js';
import { writeLines } from '../shared/write.js';

/** Those from `no-pager` on are accepted because people and tools pass them, and have nothing to do here. */
const FLAGS = `
  help|h version unit|u= lines|n=? follow|f since|S= until|U= output|o= reverse|r quiet|q user
  no-pager system boot|b catalog|x pager-end|e full|l all|a sync flush`;

const HELP = [
  'Usage: journalctl [-u UNIT]... [-n LINES] [-f] [--since TIME] [--until TIME] [-o short|short-iso|cat|json] [-r]',
  '',
  "Shows the output of bootwave's units.",
  '',
  'Examples:',
  '  journalctl -u nginx -f',
  "  journalctl -u nginx -n 50 --since '5 minutes ago' -o cat",
];

const FORMATS: Readonly<Record<string, (entry: LogEntry) => string>> = {
  short: (entry) => logLine(entry, hostname()),
  'short-iso': (entry) => logLine(entry, hostname(), isoTime(entry.time)),
  cat: ({ message }) => plainOutput(message),
  json: ({ time, unit, identifier, pid, message }) =>
    toJson(
      {
        __REALTIME_TIMESTAMP: String(time * 1000),
        _SYSTEMD_UNIT: unit,
        SYSLOG_IDENTIFIER: identifier,
        _PID: pid?.toString(),
        MESSAGE: message,
      },
      0,
    ).trimEnd(),
};

export async function journalctl(argv: readonly string[]): Promise<number> {
  const flags = new Arguments(argv, FLAGS);
  if (flags.has('help') || flags.has('version')) {
    writeLines(1, flags.has('help') ? HELP : [`systemd 252 (bootwave ${version})`]);
    return 0;
  }
  if (flags.words.length > 0)
    throw new BootwaveError(`matches such as "${flags.words[0]}" are not supported; choose units with -u`);
  const output = flags.value('output') ?? 'short';
  const format = Object.hasOwn(FORMATS, output) ? FORMATS[output] : undefined;
  if (!format) throw new BootwaveError(`unknown output "${output}"; expected ${Object.keys(FORMATS).join(', ')}`);
  // Each line is in its file as soon as it has been read.
  if (flags.has('sync') || flags.has('flush')) return 0;

  const follow = flags.has('follow');
  const [since, until] = ['since', 'until'].map((flag) =>
    flags.has(flag) ? parseMoment(flags.value(flag) ?? '') : undefined,
  );
  const count = flags.value('lines') ?? (follow && since === undefined ? '' : 'all');
  const lines = count === 'all' ? Number.POSITIVE_INFINITY : integer()(count || '10');
  await showLog(
    new Client({ systemFirst: !flags.has('user') }),
    { units: flags.all('unit'), lines, since, until, follow },
    (entries) => {
      if (entries.length === 0 && output.startsWith('short') && !flags.has('quiet'))
        writeLines(1, ['-- No entries --']);
      writeLines(1, (flags.has('reverse') ? entries.toReversed() : entries).map(format));
    },
  );
  return 0;
}
