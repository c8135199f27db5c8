// `bootwave why`: says what pulls a unit into the plan, or keeps it out, and which limits it is under.
import { type Command, Option } from 'commander';
import { BootwaveError } from '../../../base/errors.js';
import { explainCycles } from '../../../explain/cycles.js';
import { explainLimits } from '../../../explain/limits.js';
import { type Planned, planBoot, unitNameFor } from '../../../explain/planned.js';
import { Reasons } from '../../../explain/why.js';
import { DependencyGraph } from '../../../graph/graph.js';
import { UnitStore } from '../../../load/search/store.js';
import { UNLOADED } from '../../../plan/expand.js';
import { limitLines } from '../../../report/limits.js';
import { cycleLines } from '../../../report/steps.js';
import { type OrderAnswer, orderLines, presenceLines } from '../../../report/why.js';
import { examples, GOAL_HELP, jsonFlag, whatIfFlags } from '../../shared/options.js';
import { printResult } from '../../shared/output.js';
import { type SourceFlags, systemOrImageFrom } from '../../shared/source.js';

export function addCommands(program: Command): void {
  const why = jsonFlag(whatIfFlags(program.command('why')))
    .description('say why a unit is in the plan, or why it is not')
    .argument('<unit>')
    .option('--target <unit>', GOAL_HELP)
    .option('--after <unit>', 'show what orders the unit after this one')
    .option('--all', 'list every direct puller and every wait')
    .addOption(new Option('--limits', 'show its resource limits, and the lines that set them').conflicts('after'))
    .action(runWhy);
  examples(
    why,
    'bootwave why nginx --root image/',
    'bootwave why nginx --after dbus.socket --root image/',
    'bootwave why nginx --limits --root image/',
  );
}

interface WhyFlags extends SourceFlags {
  readonly target?: string;
  readonly after?: string;
  readonly all?: boolean;
  readonly limits?: boolean;
}

async function runWhy(word: string, flags: WhyFlags): Promise<void> {
  const planned = planBoot(new UnitStore((await systemOrImageFrom(flags)).layout), flags.target);
  const { store, plan } = planned;
  const unit = store.realName(unitNameFor(store, word));
  if (flags.limits) return showLimits(planned, unit, flags);
  if (flags.after !== undefined) {
    const answer = order(planned, unit, store.realName(unitNameFor(store, flags.after)));
    printResult(flags.json, answer, (look) => orderLines(answer, look));
    return;
  }
  const cycles = explainCycles(planned).filter(({ units }) => units.includes(unit));
  const presence = new Reasons(planned).presence(unit);
  printResult(flags.json, { ...presence, cycles }, (look) => [
    ...presenceLines(presence, flags.all ?? false, look),
    ...cycles.flatMap((cycle) => ['', ...cycleLines(cycle, look)]),
  ]);
  process.exitCode = plan.ok ? 0 : 1;
}

function showLimits({ store }: Planned, name: string, { json }: WhyFlags): void {
  const graph = new DependencyGraph(store);
  const unit = graph.load(name);
  if (unit.loadState !== 'loaded') throw new BootwaveError(`${name} ${UNLOADED[unit.loadState]}`);
  if (!('resources' in unit)) throw new BootwaveError(`a ${unit.type} has no processes, and so no limits`, 2);
  const answer = explainLimits(unit, graph, store);
  printResult(json, answer, (look) => limitLines(answer, look));
}

function order(planned: Planned, later: string, earlier: string): OrderAnswer {
  const { plan } = planned;
  if (plan.failure) throw new BootwaveError(`there is no plan for ${plan.unit}: ${plan.failure.message}`);
  const reasons = new Reasons(planned);
  const forwards = reasons.ordering(later, earlier);
  const backwards = reasons.ordering(earlier, later);
  const notInPlan = [later, earlier].filter((name) => !plan.jobs.some(({ unit }) => unit === name));
  return {
    later,
    earlier,
    relation: forwards ? 'after' : backwards ? 'before' : 'unordered',
    chain: forwards ?? backwards ?? [],
    notInPlan,
  };
}
