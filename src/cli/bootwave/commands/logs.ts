// `bootwave logs`: shows units' output.
import type { Command } from 'commander';
import { Client } from '../../../control/client.js';
import { logLine } from '../../../report/status.js';
import { toJson } from '../../../report/terminal.js';
import { showLog } from '../../shared/logs.js';
import { type ControlFlags, examples, linesFlag, managerCommand } from '../../shared/options.js';
import { print, printText } from '../../shared/output.js';
import { parseMoment } from '../../shared/since.js';

export function addCommands(program: Command): void {
  const logs = linesFlag(managerCommand(program, 'logs', "show units' output"))
    .argument('[unit...]')
    .option('-f, --follow', 'go on with new lines')
    .option('--since <time>', 'such as "5 minutes ago"')
    .action(runLogs);
  examples(logs, 'bootwave logs -f web worker@1');
}

interface LogFlags extends ControlFlags {
  readonly follow?: boolean;
  readonly lines?: number;
  readonly since?: string;
}

function runLogs(units: readonly string[], flags: LogFlags): Promise<void> {
  const { follow, lines = follow ? 10 : Number.POSITIVE_INFINITY } = flags;
  const since = flags.since === undefined ? undefined : parseMoment(flags.since);
  return showLog(new Client(flags), { units, lines, since, follow, folders: flags.units }, (entries) => {
    if (flags.json) printText(entries.map((entry) => toJson(entry, 0)).join(''));
    else print(() => entries.map((entry) => logLine(entry, entry.unit)));
  });
}
