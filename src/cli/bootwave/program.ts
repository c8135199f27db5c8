// The list of bootwave's commands. Each file in commands/ has one row here, and is loaded only when it is needed.

import { Command } from 'commander';
import { version } from '../../load/package.js';
import { examples } from '../shared/options.js';
import { printText } from '../shared/output.js';
import { useProject } from '../shared/project.js';
import { writeAll } from '../shared/write.js';

interface CommandFile {
  /** The commands that can run with this file alone. */
  readonly names: readonly string[];
  readonly load: () => Promise<{ addCommands(program: Command): void }>;
}

/** By the heading under which `--help` lists them. */
const FILES: Readonly<Record<string, readonly CommandFile[]>> = {
  'In a project:': [
    { names: ['init'], load: () => import('./commands/init.js') },
    { names: ['up'], load: () => import('./commands/up.js') },
    { names: ['ps'], load: () => import('./commands/ps.js') },
    { names: ['ls'], load: () => import('./commands/ls.js') },
    { names: ['top'], load: () => import('./commands/top.js') },
    { names: ['attach'], load: () => import('./commands/attach.js') },
    { names: ['exec'], load: () => import('./commands/exec.js') },
  ],
  'Before a boot:': [
    { names: ['plan'], load: () => import('./commands/plan.js') },
    { names: ['graph'], load: () => import('./commands/graph.js') },
    { names: ['why'], load: () => import('./commands/why.js') },
    { names: ['verify'], load: () => import('./commands/verify.js') },
    { names: ['diff'], load: () => import('./commands/diff.js') },
  ],
  'Booting:': [
    { names: ['boot'], load: () => import('./commands/boot.js') },
    { names: ['run'], load: () => import('./commands/run.js') },
    { names: ['races'], load: () => import('./commands/races.js') },
  ],
  'With a running manager:': [
    { names: ['start', 'stop', 'restart', 'reload', 'isolate', 'kill'], load: () => import('./commands/jobs.js') },
    { names: ['status', 'list'], load: () => import('./commands/status.js') },
    { names: ['logs'], load: () => import('./commands/logs.js') },
    { names: ['wait'], load: () => import('./commands/wait.js') },
    { names: ['analyze'], load: () => import('./commands/analyze.js') },
    { names: ['reset-failed', 'daemon-reload', 'daemon-reexec', 'down'], load: () => import('./commands/manager.js') },
  ],
  'With or without one:': [
    { names: ['cat', 'show'], load: () => import('./commands/inspect.js') },
    { names: ['enable', 'disable', 'mask', 'unmask'], load: () => import('./commands/install.js') },
    { names: ['bundle'], load: () => import('./commands/bundle.js') },
    { names: ['link-tools'], load: () => import('./commands/link-tools.js') },
    // A completion script describes all the other commands, so it cannot run alone.
    { names: [], load: () => import('./commands/completion.js') },
  ],
};

/** For the units that bootwave writes, and the processes that it starts. No help and no completion lists these. */
const INTERNAL: readonly CommandFile[] = [
  { names: ['clean-tmpfiles'], load: () => import('./commands/clean-tmpfiles.js') },
  { names: ['trial-boot', 'trial-root'], load: () => import('./commands/trial.js') },
];

/** Gives a program that can run the named command. For any other word, such as `--help` or a typing error, it has them all. */
export async function createProgram(word = ''): Promise<Command> {
  const program = new Command('bootwave')
    .description('Plans, explains and runs a boot from unmodified systemd units.')
    .version(version)
    .showHelpAfterError('(add --help for usage)')
    .configureOutput({ writeOut: printText, writeErr: (text) => writeAll(2, text) })
    // With its arguments beside each name, the list would leave no room for the descriptions in 80 columns.
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .hook('preAction', (_, command) => useProject(command))
    .exitOverride();
  const all = Object.entries(FILES).flatMap(([heading, files]) => files.map((file) => ({ heading, ...file })));
  const named = [...all, ...INTERNAL.map((file) => ({ heading: '', ...file }))].filter(({ names }) =>
    names.includes(word),
  );
  for (const { heading, load } of named.length > 0 ? named : all)
    (await load()).addCommands(program.commandsGroup(heading));
  return examples(program, 'bootwave up -- npm test', 'bootwave plan --root image/', 'bootwave help boot');
}
