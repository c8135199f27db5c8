// bootwave's `systemctl`: its flags and help, and which file in verbs/ carries out each verb.
import { version } from '../../load/package.js';
import { BootwaveError } from '../../unit/diagnostic.js';
import { Arguments } from '../shared/arguments.js';
import { writeLines } from '../shared/write.js';
import { Call, type Handler } from './call.js';

/** Those from `no-pager` on are accepted because tools pass them, and have nothing to do here. */
const FLAGS = `
  help|h version system user global machine|M= root= quiet|q all|a type|t= state= failed property|p= value P|P= lines|n=
  plain no-legend legend= reverse after before no-block wait job-mode= fail now force|f runtime preset-mode= no-reload
  signal|s= kill-whom= kill-who= dry-run full|l
  no-pager no-ask-password no-wall no-warn`;

interface VerbFile {
  readonly verbs: string;
  readonly load: () => Promise<{ readonly HANDLERS: Readonly<Record<string, Handler>> }>;
}

/** A row for each file in verbs/, which is loaded only when one of its verbs is used. */
const FILES: readonly VerbFile[] = [
  { verbs: 'is-active is-failed is-system-running show', load: () => import('./verbs/queries.js') },
  {
    verbs: 'status list-units list-jobs list-sockets list-timers list-dependencies',
    load: () => import('./verbs/listings.js'),
  },
  {
    verbs: `start stop restart reload try-restart condrestart reload-or-restart try-reload-or-restart reload-or-try-restart
    force-reload isolate kill reset-failed cancel daemon-reload daemon-reexec set-environment unset-environment
    import-environment show-environment poweroff halt reboot exit`,
    load: () => import('./verbs/jobs.js'),
  },
  {
    verbs: `enable disable reenable mask unmask link add-wants add-requires preset preset-all is-enabled list-unit-files cat
    get-default set-default`,
    load: () => import('./verbs/files.js'),
  },
];

const verbsOf = (verbs: string): string[] => verbs.split(/\s+/);

export async function systemctl(argv: readonly string[]): Promise<number> {
  const flags = new Arguments(argv, FLAGS);
  const call = new Call(flags);
  if (flags.has('version')) {
    // Tools read the number to decide what they may use, and 252 is the version whose behaviour is followed.
    writeLines(1, [`systemd 252 (bootwave ${version})`, 'bootwave stands in for systemd here']);
    return 0;
  }
  if (flags.has('help')) {
    writeLines(1, help());
    return 0;
  }
  if (flags.has('machine'))
    throw new BootwaveError('--machine is not supported: there is one manager, and no user has another');
  const file = FILES.find(({ verbs }) => verbsOf(verbs).includes(call.verb));
  const handler = (await file?.load())?.HANDLERS[call.verb];
  if (handler) return handler(call);
  const { didYouMean } = await import('../../unit/suggest.js');
  throw new BootwaveError(
    `unknown verb "${call.verb}"${
      didYouMean(
        call.verb,
        FILES.flatMap(({ verbs }) => verbsOf(verbs)),
      ) || '; --help lists those that work here'
    }`,
  );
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
