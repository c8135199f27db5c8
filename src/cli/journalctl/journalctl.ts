// `journalctl`: finds the logs that are meant, and shows the entries that its flags ask for.

import { existsSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { isatty } from 'node:tty';
import { BootwaveError, causeOf } from '../../base/errors.js';
import { expandGlob } from '../../base/expand-glob.js';
import { isGlob } from '../../base/glob.js';
import { Client, ifFound, ifRunning } from '../../control/client.js';
import { stackFolders, userManagerFolder } from '../../control/location.js';
import { journalFilesIn, journalFoldersIn } from '../../journal/files/header.js';
import type { LogQuery } from '../../journal/read.js';
import { type LogStore, prepareJournal, systemJournalFolders } from '../../journal/store.js';
import { thisSystem } from '../../load/disk.js';
import { version } from '../../load/package.js';
import { safeLines } from '../../report/terminal.js';
import { Arguments } from '../shared/arguments.js';
import { followManager, fromFiles, type ShowEntries, showInOrder, sourceFor, storeFor } from '../shared/log-sources.js';
import { lookFor } from '../shared/output.js';
import { writeAll, writeLines } from '../shared/write.js';
import { actOnFiles, FILE_ACTIONS, listFields } from './actions.js';
import { catalog } from './catalog.js';
import { followFiles } from './follow.js';
import { FORMATS } from './formats.js';
import { queryOf } from './query.js';

/** Those on the last line are accepted because people and tools pass them, and have nothing to do here. */
const FLAGS = `
  help|h version user directory|D= file|i=
  unit|u= user-unit= identifier|t= priority|p= facility= grep|g= case-sensitive boot|b=? dmesg|k since|S= until|U=
  cursor|c= after-cursor= cursor-file= lines|n=? no-tail pager-end|e follow|f reverse|r
  output|o= output-fields= catalog|x all|a quiet|q utc no-hostname show-cursor
  field|F= fields|N list-boots disk-usage sync flush rotate relinquish-var vacuum-size= vacuum-files= vacuum-time=
  no-pager system full|l no-full merge|m update-catalog`;

const HELP = `Usage: journalctl [OPTION...] [FIELD=VALUE...]

Shows the journal of bootwave's units.

Which entries:
  -u, --unit UNIT          a unit, or a pattern; repeatable
  -t, --identifier TAG     a program's name in the log; repeatable
  -p, --priority LEVEL     such as err, for it and worse, or err..notice
      --facility NAME,...  such as auth or daemon
  -g, --grep PATTERN       ignores case if all in small letters; see --case-sensitive
  -b, --boot [ID|N]        this boot, or -1 for the one before; -k for the kernel's
  -S, --since TIME         such as "5 minutes ago"; -U, --until for the end
  -c, --cursor CURSOR      from this entry; also --after-cursor and --cursor-file
  -n, --lines [N|+N|all]   the newest N, or the oldest; -e for the newest 1000
  -f, --follow             go on with new entries
  -D, --directory DIR      other journal files; -i, --file for one
      --user               a stack's or this user's manager; also --user-unit UNIT

How:
  -o, --output MODE        ${Object.keys(FORMATS)
    .join(', ')
    .replace(/(.{1,52})( |$)/g, `$1\n${' '.repeat(27)}`)
    .trimEnd()}
  -r, --reverse            the newest first
  -x, --catalog            with explanations
  -a, --all                with binary values spelt out
  -q, --quiet, --utc, --no-hostname, --show-cursor, --output-fields NAME,...

In place of entries:
  -F, --field NAME   -N, --fields   --list-boots   --disk-usage   --sync   --flush
  --rotate   --vacuum-size SIZE   --vacuum-files N   --vacuum-time SPAN

Examples:
  journalctl -xeu nginx
  journalctl -u nginx -p warning --since '5 minutes ago' -o cat`;

export async function journalctl(argv: readonly string[]): Promise<number> {
  const flags = new Arguments(argv, FLAGS);
  if (flags.has('help') || flags.has('version')) {
    const systemd = async () => (await import('../../control/systemd-version.js')).followedVersion();
    writeLines(1, [flags.has('help') ? HELP : `systemd ${await systemd()} (bootwave ${version})`]);
    return 0;
  }
  // Packages call this after installing a catalog. `-x` reads the catalogs themselves, so there is no index to make.
  if (flags.has('update-catalog')) return 0;
  if (flags.has('utc')) process.env.TZ = 'UTC';
  const isUser = flags.has('user') || flags.has('user-unit');
  const client = new Client({ systemFirst: true, user: isUser });
  const isGiven = flags.has('directory') || flags.has('file');
  const locate = () => (isGiven ? givenFiles(flags) : usualFiles(client, isUser));
  const { store } = locate();
  const hasJournal = store !== undefined && (await prepareJournal(store));
  if (FILE_ACTIONS.some((flag) => flags.has(flag))) {
    await actOnFiles(flags, store);
    return 0;
  }

  const printer = new Printer(flags);
  const asked = queryOf(flags);
  // Reading the journal's files directly spares PID 1 the work, and lets their modes decide who may read.
  const isDirect = store !== undefined && (hasJournal || isGiven);
  const query = isDirect && !isGiven ? await withRealNames(client, asked) : asked;
  const { source, absence } = isDirect
    ? { source: fromFiles(store), absence: undefined }
    : await sourceFor(client, () => store);
  if (flags.has('field') || flags.has('fields')) {
    await listFields(source, query, flags.value('field'));
    return 0;
  }
  if (flags.has('follow') && isDirect) await followFiles(() => ({ store, ...locate() }), query, printer.show);
  else if (flags.has('follow') && !absence) await followManager(client, query, printer.show);
  else if (flags.has('reverse')) for await (const entries of source(query)) printer.show(entries);
  else await showInOrder(source, query, printer.show);
  printer.finish();
  if (flags.has('follow') && absence) throw absence;
  // As with grep, a pattern that finds nothing is a failure.
  return printer.isEmpty && flags.has('grep') ? 1 : 0;
}

const onDamage = (message: string): void => writeLines(2, [safeLines(message)]);

function usualFiles(client: Client, isUser: boolean): { store?: LogStore; folders: string[] } {
  const here = stackFolders([process.cwd()]);
  const runtime = process.env.XDG_RUNTIME_DIR ?? `/run/user/${process.geteuid?.()}`;
  const store = isUser
    ? storeFor(client, [...here, userManagerFolder(runtime)], false)
    : (storeFor(client, [], true) ?? storeFor(client, here, false));
  return store ? { store: { ...store, onDamage }, folders: systemJournalFolders() } : { folders: [] };
}

function givenFiles(flags: Arguments): { store?: LogStore; folders: string[] } {
  const missing = flags.all('directory').find((folder) => !existsSync(folder));
  if (missing !== undefined) throw new BootwaveError(`there is no folder ${missing}`);
  const folders = flags.all('directory').flatMap(journalFoldersIn);
  const files = flags.all('file').flatMap((word) => {
    const paths = isGlob(word) ? expandGlob(thisSystem(), resolve(word)) : [word].filter(existsSync);
    if (paths.length === 0) throw new BootwaveError(`there is no file ${word}`);
    return paths;
  });
  const journals = [...folders.flatMap(journalFilesIn), ...files];
  return { store: { folders: [], journals, onDamage }, folders: [...folders, ...files.map(dirname)] };
}

/** A unit's entries are under its own name, and only the manager knows what an alias such as sshd.service stands for. */
async function withRealNames(client: Client, query: LogQuery): Promise<LogQuery> {
  const units = [...(query.units ?? [])];
  for (const word of units.filter((unit) => !isGlob(unit))) {
    const status = await ifRunning(ifFound(client.get('/unit/{name}', { name: word }))).catch(() => undefined);
    if (status && status.name !== word) units.push(status.name);
  }
  return { ...query, units };
}

class Printer {
  readonly show: ShowEntries;
  private readonly mode: string;
  private cursor: string | undefined;
  private boot: unknown;

  constructor(private readonly flags: Arguments) {
    const mode = flags.value('output') ?? 'short';
    const format = Object.hasOwn(FORMATS, mode) ? FORMATS[mode] : undefined;
    if (!format) throw new BootwaveError(`unknown output "${mode}"; expected ${Object.keys(FORMATS).join(', ')}`);
    this.mode = mode;
    const options = {
      paint: lookFor(1).paint,
      isTerminal: mode === 'export' && isatty(1),
      showsAll: flags.has('all'),
      showsHost: !flags.has('no-hostname'),
      only: flags.list('output-fields'),
      explain: flags.has('catalog') ? catalog() : undefined,
    };
    this.show = (entries) => {
      const parts = entries.flatMap((entry) => [this.bootLine(entry.fields?._BOOT_ID?.[0]), format(entry, options)]);
      writeAll(1, mode === 'export' ? Buffer.concat(parts.filter(Buffer.isBuffer)) : parts.join(''));
      this.cursor = entries.at(-1)?.cursor ?? this.cursor;
      // A follower is ended by a signal, so its place is saved as it goes.
      if (flags.has('follow') && entries.length > 0) this.saveCursor();
    };
  }

  get isEmpty(): boolean {
    return this.cursor === undefined;
  }

  finish(): void {
    if (this.isEmpty && this.hasRemarks) writeLines(1, ['-- No entries --']);
    if (this.cursor && this.flags.has('show-cursor')) writeLines(1, [`-- cursor: ${this.cursor}`]);
    this.saveCursor();
  }

  /** Lines that are no entries go only into the modes that people read. */
  private get hasRemarks(): boolean {
    return !this.flags.has('quiet') && !/^(json|export|cat)/.test(this.mode);
  }

  private bootLine(boot: unknown): string {
    const isNew = this.boot !== undefined && boot !== undefined && boot !== this.boot;
    this.boot = boot ?? this.boot;
    return isNew && this.hasRemarks ? `${safeLines(`-- Boot ${boot} --`)}\n` : '';
  }

  private saveCursor(): void {
    const file = this.flags.value('cursor-file');
    if (file === undefined || this.cursor === undefined) return;
    try {
      writeFileSync(`${file}.${process.pid}`, `${this.cursor}\n`);
      renameSync(`${file}.${process.pid}`, file);
    } catch (error) {
      throw new BootwaveError(`${file} cannot be written: ${causeOf(error)}`);
    }
  }
}
