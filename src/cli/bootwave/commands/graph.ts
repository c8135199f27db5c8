// `bootwave graph`: draws the plan.

import type { Command } from 'commander';
import { BootwaveError } from '../../../base/errors.js';
import { planBoot, unitNameFor } from '../../../explain/planned.js';
import { parseRacesFile } from '../../../explain/races/saved.js';
import type { Mend } from '../../../explain/races/types.js';
import { parseTraceFile } from '../../../explain/trace.js';
import { readGivenFile } from '../../../load/disk.js';
import { UnitStore } from '../../../load/search/store.js';
import type { Plan } from '../../../plan/types.js';
import { toDot } from '../../../report/picture/dot.js';
import { edgeKindNamed, type PictureOptions, picture } from '../../../report/picture/picture.js';
import { bootScene } from '../../../report/picture/scene/boot.js';
import { type Timings, timingsOf } from '../../../report/picture/scene/timings.js';
import { isExplained, problemLines, reportOf } from '../../../report/plan.js';
import { toJson } from '../../../report/terminal.js';
import { integer } from '../../../unit/directives/values.js';
import { commaSeparated, examples, GOAL_HELP, jsonFlag, parsedBy, whatIfFlags } from '../../shared/options.js';
import { complain, printText, remark, writeOutput } from '../../shared/output.js';
import { endingOf, SCENE_FORMATS } from '../../shared/pictures.js';
import { type SourceFlags, systemOrImageFrom } from '../../shared/source.js';

export function addCommands(program: Command): void {
  const graph = jsonFlag(whatIfFlags(program.command('graph')))
    .description('draw the plan as SVG, Mermaid, DOT or a page to explore')
    .argument('[unit]', GOAL_HELP)
    .option('-o, --output <file>', 'write a .svg, .html, .mmd, .dot or .json file')
    .option('--all', 'show every unit and every edge, with nothing folded')
    .option('--focus <unit>', 'only this unit and its neighbours')
    .option('--depth <n>', 'how many edges away from the focus to go (default: 1)', parsedBy(integer()))
    .option('--kind <kinds>', 'only these kinds of edge, such as requires,after', commaSeparated)
    .option('--cycles', 'only the ordering cycles')
    .option('--timings <file>', 'show the times and the critical chain of a boot, from `boot --trace`')
    .option('--races <file>', 'draw each race as a dashed edge, from `races --json`')
    .action(runGraph);
  examples(
    graph,
    'bootwave graph --root image/ -o boot.html',
    'bootwave graph --root image/ --focus nginx --depth 2 -o nginx.svg',
  );
}

interface GraphFlags extends SourceFlags, Omit<PictureOptions, 'kinds' | 'races'> {
  readonly output?: string;
  readonly kind?: readonly string[];
  readonly timings?: string;
  readonly races?: string;
}

/** These give every job as a node, for other programs to read. */
const NODE_FORMATS = { '.dot': toDot, '.gv': toDot, '.json': toJson };

async function runGraph(unit: string | undefined, flags: GraphFlags): Promise<void> {
  const { output, focus, depth, all, cycles } = flags;
  const ending =
    output === undefined ? (flags.json ? '.json' : '.dot') : endingOf(output, { ...NODE_FORMATS, ...SCENE_FORMATS });
  if (depth !== undefined && focus === undefined) throw new BootwaveError('--depth needs --focus', 2);
  const kinds = flags.kind?.map(edgeKindNamed);

  const { layout, settings } = await systemOrImageFrom(flags);
  const planned = planBoot(new UnitStore(layout), unit);
  const { graph, plan, store } = planned;
  const report = reportOf(planned, settings);
  complain((look) =>
    problemLines({ ...report, diagnostics: report.diagnostics.filter(({ severity }) => severity !== 'note') }, look),
  );
  process.exitCode = plan.ok ? 0 : 1;
  if (!plan.ok && plan.cycles.length === 0) return;

  const races = racesIn(flags.races, plan);
  const options = { all, cycles, depth, kinds, races, focus: focus && unitNameFor(store, focus) };
  const content =
    ending === '.dot' || ending === '.gv' || ending === '.json'
      ? NODE_FORMATS[ending](picture(graph, plan, options))
      : SCENE_FORMATS[ending]({
          scene: bootScene(
            { ...planned, settings, timings: timingsIn(flags.timings, plan) },
            options,
            report.cycles.filter(isExplained),
          ),
          plans: [planned],
        });
  if (output === undefined) printText(content);
  else writeOutput(output, content);
}

function timingsIn(file: string | undefined, plan: Plan): Timings | undefined {
  if (file === undefined) return undefined;
  const timings = timingsOf(parseTraceFile(readGivenFile(file), file), plan);
  if (timings.warning) warn(file, timings.warning);
  return timings;
}

function racesIn(file: string | undefined, plan: Plan): Mend[] | undefined {
  if (file === undefined) return undefined;
  const races = parseRacesFile(readGivenFile(file), file);
  const planned = new Set(plan.jobs.map(({ unit }) => unit));
  for (const name of new Set(races.flatMap(({ unit, needs }) => [unit, needs])))
    if (!planned.has(name)) warn(file, `${name} has no job in the boot of ${plan.unit}, so its races are not drawn`);
  return races;
}

const warn = (file: string, warning: string): void => remark('warning', `${file}: ${warning}`);
