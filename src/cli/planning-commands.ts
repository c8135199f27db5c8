// The commands that only read files. Each one's code is loaded when it runs.
import { type Command, Option } from 'commander';
import { integer } from '../unit/directives/values.js';
import { commaSeparated, examples, jsonFlag, parsedBy, whatIfFlags } from './shared/options.js';

const GOAL = 'the unit to boot (default: default.target)';

export function addPlanningCommands(program: Command): void {
  program.commandsGroup('Before a boot:');

  const plan = jsonFlag(whatIfFlags(program.command('plan')))
    .description('show the boot as a dry-run plan, in waves')
    .argument('[unit]', GOAL)
    .option('-v, --verbose', 'a line for each job, and every note')
    .addOption(new Option('--shutdown', 'show the way down instead').conflicts('fail'))
    .option('--fail <unit>', 'show all that a failure of this unit takes down')
    .action(async (unit, flags) => (await import('./bootwave/commands/plan.js')).runPlan(unit, flags));
  examples(
    plan,
    'bootwave plan --units deploy/ app.target',
    'bootwave plan --root image/ --enable nginx --json',
    'bootwave plan --root image/ --fail dbus.socket',
  );

  const graph = jsonFlag(whatIfFlags(program.command('graph')))
    .description('draw the plan as DOT, SVG or a page to explore')
    .argument('[unit]', GOAL)
    .option('-o, --output <file>', 'write a .dot, .svg, .html or .json file')
    .option('--all', 'keep implied orderings and boilerplate edges')
    .option('--focus <unit>', 'only this unit and its neighbours')
    .option('--depth <n>', 'how many edges away from the focus to go (default: 1)', parsedBy(integer()))
    .option('--kind <kinds>', 'only these kinds of edge, such as requires,after', commaSeparated)
    .option('--cycles', 'only the ordering cycles')
    .option('--timings <file>', 'add a timeline to the page, from `boot --trace`')
    .action(async (unit, flags) => (await import('./bootwave/commands/graph.js')).runGraph(unit, flags));
  examples(
    graph,
    'bootwave graph --root image/ -o boot.html',
    'bootwave graph --root image/ --focus nginx --depth 2 -o nginx.svg',
  );

  const why = jsonFlag(whatIfFlags(program.command('why')))
    .description('say why a unit is in the plan, or why it is not')
    .argument('<unit>')
    .option('--target <unit>', GOAL)
    .option('--after <unit>', 'show what orders the unit after this one')
    .option('--all', 'list every direct puller and every wait')
    .action(async (unit, flags) => (await import('./bootwave/commands/why.js')).runWhy(unit, flags));
  examples(why, 'bootwave why nginx --root image/', 'bootwave why nginx --after dbus.socket --root image/');

  const verify = jsonFlag(whatIfFlags(program.command('verify')))
    .description('check unit files, or a whole system; exits with 1 on errors')
    .argument('[file-or-unit...]', 'what to check (default: the whole system)')
    .option('--strict', 'exit with 1 on warnings too')
    .option('--ignore <codes>', 'switch these codes off', commaSeparated)
    .option('--sarif', 'print the result as SARIF')
    .addOption(
      new Option('--format <format>', 'the same choice as --json and --sarif').choices(['text', 'json', 'sarif']),
    )
    .option('-v, --verbose', 'show every note')
    .action(async (words, flags) => (await import('./bootwave/commands/verify.js')).runVerify(words, flags));
  examples(verify, 'bootwave verify deploy/*.service', 'bootwave verify --root image/ --strict --ignore not-enabled');

  const diff = jsonFlag(program.command('diff'))
    .description("compare two systems' plans; exits with 1 where they differ")
    .argument('<root-a>')
    .argument('<root-b>')
    .argument('[unit]', GOAL)
    .option('--folders', 'the two are folders of units, not whole systems')
    .action(async (a, b, unit, flags) => (await import('./bootwave/commands/diff.js')).runDiff(a, b, unit, flags));
  examples(diff, 'bootwave diff old-image/ new-image/');
}
