// `bootwave logs`: shows units' output.

import type { Command } from 'commander';
import { BootwaveError } from '../../../base/errors.js';
import { isGlob } from '../../../base/glob.js';
import { withoutSuffix } from '../../../base/strings.js';
import { didYouMean } from '../../../base/suggest.js';
import { Client, ifFound } from '../../../control/client.js';
import { stackFolders } from '../../../control/location.js';
import { namesIn } from '../../../journal/files/header.js';
import type { LogQuery } from '../../../journal/read.js';
import type { LogStore } from '../../../journal/store.js';
import { colouredOutput, plainOutput } from '../../../report/progress.js';
import { logLine } from '../../../report/status.js';
import { text, toJson } from '../../../report/terminal.js';
import { isUnitName } from '../../../unit/names.js';
import {
  followManager,
  type LogSource,
  type ShowEntries,
  showInOrder,
  sourceFor,
  storeFor,
} from '../../shared/log-sources.js';
import { checkedName } from '../../shared/names.js';
import { type ControlFlags, examples, linesFlag, managerCommand, repeatable } from '../../shared/options.js';
import { lookFor, printText } from '../../shared/output.js';
import { parseMoment } from '../../shared/since.js';

export function addCommands(program: Command): void {
  const logs = linesFlag(managerCommand(program, 'logs', "show units' output"))
    .argument('[unit...]')
    .option('-f, --follow', 'go on with new lines')
    .option('-a, --all', "also the manager's lines, such as each start and stop")
    .option('--since <time>', 'such as "5 minutes ago"')
    .option('--until <time>', 'the same for the end')
    .option('-p, --priority <level>', 'such as err, for it and worse, or err..notice')
    .option('-t, --tag <name>', "a program's name in the log; repeatable", repeatable)
    .option('-g, --grep <pattern>', 'a regular expression; all in small letters ignores case')
    .option('-b, --boot <boot>', "the machine's boot: 0, -1 and so on, or its id")
    .option('--match <field=value>', 'a value of a field; repeatable', repeatable)
    .option('--after <cursor>', 'go on after the line with this cursor, which --json gives')
    .option('--fields', "with --json, each line's fields")
    .action(runLogs);
  examples(logs, 'bootwave logs -f web worker@1', "bootwave logs -p warning --since '1 hour ago' -g timeout");
}

interface LogFlags extends ControlFlags, Partial<Pick<LogQuery, 'all' | 'lines' | 'priority' | 'boot' | 'after'>> {
  readonly follow?: boolean;
  readonly since?: string;
  readonly until?: string;
  readonly tag?: readonly string[];
  readonly grep?: string;
  readonly match?: readonly string[];
  readonly fields?: boolean;
}

async function runLogs(words: readonly string[], flags: LogFlags): Promise<void> {
  const { follow, all, priority, boot, after } = flags;
  const [since, until] = [flags.since, flags.until].map((time) => (time === undefined ? undefined : parseMoment(time)));
  const units = words.map((word) => (isGlob(word) ? word : checkedName(word)));
  const query: LogQuery = {
    units,
    since,
    until,
    all,
    priority,
    boot,
    after,
    lines: flags.lines ?? (follow && after === undefined ? 10 : Number.POSITIVE_INFINITY),
    oldest: after !== undefined || undefined,
    tags: flags.tag,
    pattern: flags.grep,
    matches: flags.match,
    detail: flags.fields ? 'full' : 'brief',
  };
  const client = new Client(flags);
  // `bootwave up` also runs the unit files of a folder that is no project.
  const folders = flags.units ?? (flags.system ? [] : [process.cwd()]);
  const { source, store, absence } = await sourceFor(client, () =>
    storeFor(client, folders.length > 0 ? stackFolders(folders) : [], !flags.units),
  );
  for (const unit of units) if (!isGlob(unit)) await checkKnown(unit, source, store ? { store, folders } : client);

  const shown = lookFor(1).hasColour ? colouredOutput : plainOutput;
  const show: ShowEntries = (entries) =>
    printText(
      flags.json
        ? entries.map((entry) => toJson(entry, 0)).join('')
        : text(entries.map((entry) => logLine(entry, entry.unit, undefined, shown))),
    );
  if (follow && !absence) return followManager(client, query, show);
  await showInOrder(source, query, show);
  if (follow) throw absence;
}

/** A unit that has logged nothing shows nothing, but a name that is no unit's is a mistake. */
async function checkKnown(
  unit: string,
  source: LogSource,
  from: Client | { store: LogStore; folders: readonly string[] },
): Promise<void> {
  if (from instanceof Client && (await ifFound(from.get('/unit/{name}', { name: unit })))) return;
  for await (const entries of source({ units: [unit], lines: 1, all: true })) if (entries.length > 0) return;
  const known =
    from instanceof Client
      ? (await from.get('/units')).flatMap(({ name, loadState }) => (loadState === 'not-found' ? [] : name))
      : [...from.folders, ...from.store.folders]
          .flatMap(namesIn)
          .map((name) => withoutSuffix(name, '.log'))
          .filter(isUnitName);
  if (known.includes(unit)) return;
  const short = (name: string): string => withoutSuffix(name, '.service');
  throw new BootwaveError(`there is no unit ${unit}, and no log of one${didYouMean(short(unit), known.map(short))}`);
}
