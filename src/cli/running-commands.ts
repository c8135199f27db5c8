// The commands that talk to a manager, or do without one. Each one's code is loaded when it runs.
import { Argument, type Command, Option } from 'commander';
import { integer, timeSpan } from '../unit/directives/values.js';
import { completionScript, SHELLS } from './bootwave/commands/completion.js';
import { examples, jsonFlag, parsedBy, unitsFlag } from './shared/options.js';
import { printText } from './shared/output.js';

const control = () => import('./bootwave/commands/control.js');
const inspect = () => import('./bootwave/commands/inspect.js');
const files = () => import('./bootwave/commands/install.js');

export function addControlCommands(program: Command): void {
  program.commandsGroup('With a running manager:');
  const asking = (name: string, description: string): Command =>
    jsonFlag(
      unitsFlag(program.command(name)).option('--socket <path>', "the manager's socket, in place of looking for it"),
    ).description(description);
  const changing = (name: string, description: string): Command =>
    asking(name, description).option('--dry-run', 'print what it would do, and change nothing');
  const lines = (command: Command): Command =>
    command.option('-n, --lines <n>', 'how many of the newest lines of the log', parsedBy(integer()));

  for (const [verb, description] of [
    ['start', 'start units, and what they pull in'],
    ['stop', 'stop units, and what requires them'],
    ['restart', 'stop units and start them again'],
    ['reload', 'have units read their configuration again'],
    ['isolate', 'start a target, and stop all that it does not pull in'],
  ] as const) {
    const command = changing(verb, description)
      .argument(verb === 'isolate' ? '<unit>' : '<unit...>')
      .option('--no-block', 'return as soon as the job is queued')
      .action(async (units, flags) => (await control()).runJobs(verb, [units].flat(), flags));
    examples(command, `bootwave ${verb} ${verb === 'isolate' ? 'rescue.target' : 'web'} --dry-run`);
  }
  const kill = changing('kill', "signal a unit's processes")
    .argument('<unit>')
    .option('-s, --signal <signal>', 'the signal (default: SIGTERM)')
    .addOption(new Option('--whom <whom>', 'which processes (default: all)').choices(['all', 'main', 'control']))
    .action(async (unit, flags) => (await control()).runKill(unit, flags));
  examples(kill, 'bootwave kill web --signal HUP --whom main');
  const status = lines(asking('status', "show units' state, cause, processes and last lines, or the whole boot's"))
    .argument('[unit...]')
    .action(async (units, flags) => (await inspect()).runStatus(units, flags));
  examples(status, 'bootwave status', 'bootwave status web -n 30');
  const list = asking('list', 'list the units')
    .argument('[pattern...]')
    .option('-a, --all', 'every unit in memory')
    .option('--failed', 'only those that have failed')
    .action(async (patterns, flags) => (await inspect()).runList(patterns, flags));
  examples(list, "bootwave list 'worker@*'");
  const logs = lines(asking('logs', "show units' output"))
    .argument('[unit...]')
    .option('-f, --follow', 'go on with new lines')
    .option('--since <time>', 'such as "5 minutes ago"')
    .action(async (units, flags) => (await inspect()).runLogs(units, flags));
  examples(logs, 'bootwave logs -f web worker@1');
  const wait = asking('wait', 'wait for the boot or for units; exits with 1 unless they are up')
    .argument('[unit...]')
    .option('--timeout <time>', 'give up after this long', parsedBy(timeSpan))
    .action(async (units, flags) => (await control()).runWait(units, flags));
  examples(wait, 'bootwave wait web --timeout 30s');
  const analyze = asking('analyze', 'find what made a boot slow')
    .argument('[trace]', 'a file from `boot --trace` (default: ask the manager)')
    .option('--all', 'list every unit')
    .action(async (file, flags) => (await inspect()).runAnalyze(file, flags));
  examples(analyze, 'bootwave analyze', 'bootwave analyze boot.json');
  const reset = changing('reset-failed', 'forget failures and start counts')
    .argument('[unit...]')
    .action(async (units, flags) => (await control()).runResetFailed(units, flags));
  examples(reset, 'bootwave reset-failed web');
  examples(
    changing('daemon-reload', 'read the unit files again; every process keeps running').action(async (flags) =>
      (await control()).runDaemonReload(flags),
    ),
    'bootwave daemon-reload --dry-run',
  );
  examples(
    changing('down', 'stop every unit in reverse order, and end the manager').action(async (flags) =>
      (await control()).runDown(flags),
    ),
    'bootwave down --units deploy/',
  );

  program.commandsGroup('With or without one:');
  for (const [verb, description] of [
    ['enable', "make the links that units' [Install] sections ask for"],
    ['disable', 'remove those links'],
    ['mask', 'make units impossible to start'],
    ['unmask', 'undo a mask'],
  ] as const) {
    const command = changing(verb, description)
      .argument('<unit...>')
      .option('--root <dir>', "a whole system's folder")
      .option('--force', 'replace links that lead elsewhere')
      .action(async (units, flags) => (await files()).runInstall(verb, units, flags));
    if (verb !== 'unmask') command.option('--now', `${verb === 'enable' ? 'start' : 'stop'} them too`);
    examples(command, `bootwave ${verb} nginx --root image/ --dry-run`);
  }
  const link = program
    .command('link-tools')
    .description('link systemctl and journalctl into a folder')
    .argument('<dir>')
    .option('--force', 'replace what is there')
    .action(async (folder, flags) => (await files()).runLinkTools(folder, flags));
  examples(link, 'bootwave link-tools /usr/bin --force   # in an image build');
  const completion = program
    .command('completion')
    .description('print a completion script for a shell')
    .addArgument(new Argument('<shell>').choices(SHELLS))
    .action((shell) => printText(completionScript(program, shell)));
  examples(completion, 'source <(bootwave completion bash)');
}
