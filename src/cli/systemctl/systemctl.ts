// bootwave's `systemctl`: its flags and help, and which file in verbs/ carries out each verb.

import { BootwaveError } from '../../base/errors.js';
import { version } from '../../load/package.js';
import { Arguments } from '../shared/arguments.js';
import { writeLines } from '../shared/write.js';
import { Call, type Handler, Offline } from './call.js';

/** Those from `no-pager` on are accepted because tools pass them, and have nothing to do here. */
const FLAGS = `
  help|h version system user global machine|M= root= quiet|q all|a type|t= state= failed property|p= value P|P= lines|n=
  plain no-legend legend= reverse after before no-block wait job-mode= fail now force|f runtime preset-mode= no-reload
  signal|s= kill-whom= kill-who= dry-run full|l output|o= show-transaction|T show-types what= drop-in= stdin no-warn
  timestamp= marked
  no-pager no-ask-password no-wall message= check-inhibitors= ignore-inhibitors|i recursive|r`;

interface VerbFile {
  readonly verbs: string;
  readonly load: () => Promise<{ readonly HANDLERS: Readonly<Record<string, Handler>> }>;
}

/** A row for each file in verbs/, which is loaded only when one of its verbs is used. */
const FILES: readonly VerbFile[] = [
  { verbs: 'is-active check is-failed is-system-running show', load: () => import('./verbs/queries.js') },
  {
    verbs: 'list-units list-jobs list-sockets list-timers list-paths list-dependencies',
    load: () => import('./verbs/listings.js'),
  },
  { verbs: 'status help', load: () => import('./verbs/status.js') },
  { verbs: 'cat edit revert', load: () => import('./verbs/editing.js') },
  {
    verbs: `start stop restart reload try-restart condrestart reload-or-restart try-reload-or-restart reload-or-try-restart
    force-reload condreload condstop isolate kill reset-failed cancel daemon-reload daemon-reexec set-environment unset-environment
    import-environment show-environment clean freeze thaw set-property default rescue emergency
    poweroff halt reboot soft-reboot exit`,
    load: () => import('./verbs/jobs.js'),
  },
  {
    verbs: `enable disable reenable mask unmask link add-wants add-requires preset preset-all is-enabled list-unit-files
    get-default set-default`,
    load: () => import('./verbs/files.js'),
  },
];

/** A mistyped verb never leads to one of these being suggested, since they stop every service. */
const DRASTIC = ['poweroff', 'halt', 'reboot', 'soft-reboot', 'exit', 'rescue', 'emergency'];

/** `systemctl halt nginx` is a slip, and must not stop every service. */
const NO_WORDS = ['poweroff', 'halt', 'soft-reboot', 'rescue', 'emergency', 'default', 'preset-all'];

const OUTPUTS = /^(short(-[a-z-]+)?|verbose|export|json(-pretty|-sse|-seq)?|cat|with-unit)$/;

/** With the value `help`, each of these lists the values that it takes. */
const WITH_CHOICES = ['type', 'state', 'output', 'signal', 'preset-mode', 'what', 'timestamp'];

const verbsOf = (verbs: string): string[] => verbs.split(/\s+/);

export async function systemctl(argv: readonly string[]): Promise<number> {
  const flags = new Arguments(argv, FLAGS);
  const call = new Call(flags);
  if (flags.has('version')) {
    // Tools read the number to decide what they may use, so it is the version whose behaviour is followed.
    writeLines(1, [`systemd ${await versionFor(call)} (bootwave ${version})`, 'bootwave stands in for systemd here']);
    return 0;
  }
  if (flags.has('help')) {
    writeLines(1, help());
    return 0;
  }
  for (const flag of WITH_CHOICES) {
    const word = flags.list(flag).find((each) => each === 'help' || (each === 'list' && flag === 'signal'));
    if (!word) continue;
    writeLines(1, (await import('./choices.js')).choicesOf(flag, word, await versionFor(call)));
    return 0;
  }
  checkFlags(call);
  if (NO_WORDS.includes(call.verb) && call.words.length > 0)
    throw new BootwaveError(`${call.verb} acts on the whole system, and takes no unit`);
  const file = FILES.find(({ verbs }) => verbsOf(verbs).includes(call.verb));
  const handler = (await file?.load())?.HANDLERS[call.verb];
  if (handler) return unlessOffline(call, handler);
  const { didYouMean } = await import('../../base/suggest.js');
  const harmless = FILES.flatMap(({ verbs }) => verbsOf(verbs)).filter((verb) => !DRASTIC.includes(verb));
  const hint = didYouMean(call.verb, harmless) || '; --help lists those that work here';
  throw new BootwaveError(`unknown verb "${call.verb}"${hint}`);
}

async function versionFor(call: Call): Promise<number> {
  const { followedVersion } = await import('../../control/systemd-version.js');
  return followedVersion(call.flags.value('root') ?? (call.isOffline ? '/' : undefined));
}

function checkFlags({ flags, otherUser }: Call): void {
  const empty = ['type', 'state'].find((name) => flags.all(name).includes(''));
  if (empty) throw new BootwaveError(`--${empty} needs a value; --${empty}=help lists them`);
  const scopes = ['system', 'user', 'global'].filter((name) => flags.has(name));
  if (scopes.length > 1) throw new BootwaveError(`--${scopes[0]} and --${scopes[1]} cannot be combined`);
  if (flags.has('machine') && !(flags.has('user') && otherUser))
    throw new BootwaveError('--machine is supported only as --user --machine=USER@, for a user of this system');
  if (flags.has('marked') && (flags.words[0] !== 'reload-or-restart' || flags.words.length > 1))
    throw new BootwaveError('--marked goes only with reload-or-restart, and with no unit');
  if (!/^\d*$/.test(flags.value('lines') ?? ''))
    throw new BootwaveError(`--lines takes a number, and got "${flags.value('lines')}"`);
  const output = flags.value('output');
  if (output !== undefined && !OUTPUTS.test(output))
    throw new BootwaveError(`unknown output "${output}"; expected one such as short or json`);
}

async function unlessOffline(call: Call, handler: Handler): Promise<number> {
  try {
    return (await handler(call)) ?? 0;
  } catch (error) {
    if (!(error instanceof Offline)) throw error;
    call.tell([error.message], 2);
    return 0;
  }
}

function help(): string[] {
  const wrapped = (words: readonly string[]): string[] =>
    (words.join(' ').match(/\S.{0,95}(?= |$)/g) ?? []).map((line) => `  ${line}`);
  const options = verbsOf(FLAGS.trim()).map((spec) =>
    spec
      .replace(/^P\|P/, '-P')
      .replace(/^(\w[\w-]*)(?:\|(\w))?/, (_, long, short) => `${short ? `-${short}|` : ''}--${long}`),
  );
  return [
    'Usage: systemctl [OPTIONS] VERB [UNIT...]',
    '',
    "Controls bootwave with systemd's verbs and exit codes.",
    '',
    'Verbs:',
    ...FILES.flatMap(({ verbs }) => wrapped(verbsOf(verbs))),
    '',
    'Options:',
    ...wrapped(options),
    '',
    'Examples:',
    '  systemctl enable --now nginx',
    '  systemctl restart nginx --dry-run',
    '  systemctl --root=/mnt/image preset-all',
  ];
}
