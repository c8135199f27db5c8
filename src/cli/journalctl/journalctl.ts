// `journalctl`: finds the logs that are meant, and shows the entries that its flags ask for.

import { BootwaveError } from '../../base/errors.js';
import { Client } from '../../control/client.js';
import { followedVersion } from '../../control/systemd-version.js';
import { journalFilesOf, prepareJournal } from '../../journal/store.js';
import { version } from '../../load/package.js';
import { safe } from '../../report/terminal.js';
import { useLocalZone } from '../../unit/calendar/zone.js';
import { FACILITIES } from '../../unit/log-levels.js';
import { rulesFor, type VersionRules } from '../../unit/version-rules.js';
import { Arguments } from '../shared/arguments.js';
import { writeAll, writeLines } from '../shared/write.js';
import { actOnFiles, FILE_ACTIONS } from './actions.js';
import { listCatalog } from './catalog.js';
import { framedJson } from './exports.js';
import { FORMATS } from './formats.js';
import { isAboutUser, namespaces, placeFor } from './places.js';
import { selectionOf } from './query.js';
import { listBoots } from './runs.js';
import { inTime, readEntries } from './show.js';

/** Those on the last line are accepted because people and tools pass them, and have nothing to do here. */
const FLAGS = `
  help|h version system user merge|m directory|D= file|i= root= namespace= machine|M= image=
  unit|u= user-unit= identifier|t= exclude-identifier|T= priority|p= facility= grep|g= case-sensitive
  boot|b=? this-boot dmesg|k invocation= newest-invocation|I since|S= until|U=
  cursor|c= after-cursor= cursor-file= lines|n=? no-tail pager-end|e follow|f reverse|r
  output|o= output-fields= catalog|x all|a full|l no-full truncate-newline quiet|q utc no-hostname show-cursor
  field|F= fields|N list-boots list-invocations list-namespaces list-catalog dump-catalog header verify disk-usage
  sync flush rotate relinquish-var smart-relinquish-var vacuum-size= vacuum-files= vacuum-time= setup-keys verify-key=
  no-pager update-catalog image-policy= interval= force`;

/** What systemd's journalctl can do and this one cannot, with what to do instead. */
const UNSUPPORTED: Readonly<Record<string, string>> = {
  machine: "pass the container's folder with --root",
  image: 'mount the image, and pass its folder with --root',
  'setup-keys': 'the files are not sealed',
  'verify-key': '--verify checks all but the seals',
};

const HELP = `Usage: journalctl [OPTION...] [FIELD=VALUE...]

Shows the journal of bootwave's units.

Which entries:
  -u, --unit UNIT          a unit, or a pattern; repeatable
  -t, --identifier TAG     a program's name in the log; repeatable
  -T TAG                   leaves a tag out of the short modes; repeatable
      --invocation ID|N    with -u, a run of the unit: -1 is the last but one; -I the last
  -p, --priority LEVEL     such as err, for it and worse, or err..notice
      --facility NAME,...  such as auth or daemon
  -g, --grep PATTERN       ignores case if all in small letters; see --case-sensitive
  -b, --boot [ID|N]        this boot, or -1 for the one before; -k for the kernel's
  -S, --since TIME         such as "5 minutes ago"; -U, --until for the end
  -c, --cursor CURSOR      from this entry; also --after-cursor and --cursor-file
  -n, --lines [N|+N|all]   the newest N, or the oldest; -e for the newest 1000
  -f, --follow             go on with new entries
  -D, --directory DIR      other journal files; -i, --file for one
      --root DIR           the journal of the system in a folder
      --system, -m, --namespace NAME   only the system's files, every machine's, or a namespace's
      --user               a stack's or this user's manager; also --user-unit UNIT

How:
  -o, --output MODE        ${Object.keys(FORMATS)
    .join(', ')
    .replace(/(.{1,52})( |$)/g, `$1\n${' '.repeat(27)}`)
    .trimEnd()}
  -r, --reverse            the newest first
  -x, --catalog            with explanations
  -a, --all                with binary values spelt out, and long ones in JSON
  -q, --quiet, --utc, --no-hostname, --show-cursor, --output-fields NAME,...
      --no-full, --truncate-newline

In place of entries:
  -F, --field NAME   -N, --fields   --list-boots   --list-invocations
  --list-namespaces   --list-catalog   --dump-catalog   --header   --verify
  --disk-usage   --sync   --flush   --rotate   --relinquish-var
  --vacuum-size SIZE   --vacuum-files N   --vacuum-time SPAN

Examples:
  journalctl -xeu nginx
  journalctl -u nginx -p warning --since '5 minutes ago' -o cat`;

export async function journalctl(argv: readonly string[]): Promise<number> {
  const flags = new Arguments(argv, FLAGS);
  const help = await helpFor(flags);
  if (help) {
    writeLines(1, help);
    return 0;
  }
  for (const [flag, advice] of Object.entries(UNSUPPORTED))
    if (flags.has(flag) && flags.value(flag) !== '.host')
      throw new BootwaveError(`--${flag} is not supported; ${advice}`);
  // Packages call this after installing a catalog. `-x` reads the catalogs themselves, so there is no index to make.
  if (flags.has('update-catalog')) return 0;
  if (flags.has('list-catalog') || flags.has('dump-catalog')) listCatalog(flags);
  else if (flags.has('list-namespaces')) listNamespaces(flags);
  else return useLogs(flags, rulesFor(await systemdVersion()));
  return 0;
}

async function helpFor(flags: Arguments): Promise<readonly string[] | undefined> {
  if (flags.has('help')) return [HELP];
  if (flags.has('version')) return [`systemd ${await followedVersion()} (bootwave ${version})`];
  if (flags.value('output') === 'help') return Object.keys(FORMATS);
  if (!flags.list('facility').includes('help')) return undefined;
  return [
    ...(flags.has('quiet') ? [] : ['Available facilities:']),
    ...FACILITIES.map((name, number) => name || String(number)),
  ];
}

const systemdVersion = async (): Promise<number | undefined> =>
  (await inTime(followedVersion())) ?? (await inTime(followedVersion('/')));

async function useLogs(flags: Arguments, rules: VersionRules): Promise<number> {
  const client = new Client({ systemFirst: true, user: isAboutUser(flags) });
  const place = placeFor(flags, client);
  const { store } = place;
  const hasJournal = store !== undefined && (await prepareJournal(store));
  const files = store ? journalFilesOf(store) : [];
  const inspects = flags.has('verify') || flags.has('header');
  if ((place.kind === 'files' || inspects) && files.length === 0 && !flags.has('quiet'))
    writeLines(2, ['No journal files were found.']);
  if (inspects) {
    const { printHeaders, verifyFiles } = await import('./inspect.js');
    return (flags.has('verify') ? verifyFiles(files, flags.has('quiet')) : printHeaders(files, rules)) ? 0 : 1;
  }
  // The times of `--since` and `--until` are local ones even with `--utc`.
  const selection = selectionOf(flags, rules, place);
  if (flags.has('utc')) useLocalZone(() => () => ({ offset: 0, name: 'UTC' }));
  if (FILE_ACTIONS.some((flag) => flags.has(flag))) await actOnFiles(flags, rules, store);
  else if (flags.has('list-boots')) listBoots(store ?? { folders: [] }, flags, rules);
  else {
    // Reading the journal's files directly spares PID 1 the work, and lets their modes decide who may read.
    const direct = hasJournal || place.kind === 'files' ? store : undefined;
    return readEntries(flags, rules, selection, { client, place, direct });
  }
  return 0;
}

function listNamespaces(flags: Arguments): void {
  const names = namespaces(flags);
  const json = framedJson(
    flags.value('output') ?? '',
    names.map((namespace) => ({ namespace })),
  );
  if (json !== undefined) writeAll(1, json);
  else if (names.length > 0) writeLines(1, [...(flags.has('quiet') ? [] : ['NAMESPACE']), ...names.map(safe)]);
  else if (!flags.has('quiet')) writeLines(2, ['No namespaces found.']);
}
