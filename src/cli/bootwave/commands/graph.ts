// `bootwave graph`: draws the plan.

import { extname } from 'node:path';
import type { Command } from 'commander';
import { type Planned, planBoot, unitNameFor } from '../../../explain/planned.js';
import { parseTraceFile } from '../../../explain/trace.js';
import { UnitStore } from '../../../load/store.js';
import { readGivenFile } from '../../../load/what-if.js';
import { toDot } from '../../../report/picture/dot.js';
import { toPage } from '../../../report/picture/page.js';
import { edgeKindNamed, type Picture, picture } from '../../../report/picture/picture.js';
import { toSvg } from '../../../report/picture/svg.js';
import { problemLines, reportOf } from '../../../report/plan.js';
import { toJson } from '../../../report/terminal.js';
import { BootwaveError } from '../../../unit/diagnostic.js';
import { integer } from '../../../unit/directives/values.js';
import { commaSeparated, examples, GOAL_HELP, jsonFlag, parsedBy, whatIfFlags } from '../../shared/options.js';
import { complain, printText, writeOutput } from '../../shared/output.js';
import { type SourceFlags, systemOrImageFrom } from '../../shared/source.js';

export function addCommands(program: Command): void {
  const graph = jsonFlag(whatIfFlags(program.command('graph')))
    .description('draw the plan as DOT, SVG or a page to explore')
    .argument('[unit]', GOAL_HELP)
    .option('-o, --output <file>', 'write a .dot, .svg, .html or .json file')
    .option('--all', 'keep implied orderings and boilerplate edges')
    .option('--focus <unit>', 'only this unit and its neighbours')
    .option('--depth <n>', 'how many edges away from the focus to go (default: 1)', parsedBy(integer()))
    .option('--kind <kinds>', 'only these kinds of edge, such as requires,after', commaSeparated)
    .option('--cycles', 'only the ordering cycles')
    .option('--timings <file>', 'add a timeline to the page, from `boot --trace`')
    .action(runGraph);
  examples(
    graph,
    'bootwave graph --root image/ -o boot.html',
    'bootwave graph --root image/ --focus nginx --depth 2 -o nginx.svg',
  );
}

interface GraphFlags extends SourceFlags {
  readonly output?: string;
  readonly all?: boolean;
  readonly focus?: string;
  readonly depth?: number;
  readonly kind?: readonly string[];
  readonly cycles?: boolean;
  readonly timings?: string;
}

type Render = (chosen: Picture, planned: Planned, flags: GraphFlags) => string | Promise<string>;

const FORMATS: Readonly<Record<string, Render>> = {
  '.dot': (chosen) => toDot(chosen),
  '.gv': (chosen) => toDot(chosen),
  '.svg': toSvg,
  '.html': (chosen, planned, { timings }) =>
    toPage(planned, chosen, timings === undefined ? undefined : parseTraceFile(readGivenFile(timings), timings)),
  '.json': (chosen) => toJson(chosen),
};

async function runGraph(unit: string | undefined, flags: GraphFlags): Promise<void> {
  const { output, focus, depth, all, cycles } = flags;
  const render = FORMATS[output === undefined ? (flags.json ? '.json' : '.dot') : extname(output).toLowerCase()];
  if (!render) throw new BootwaveError(`-o ${output}: the name must end in ${Object.keys(FORMATS).join(', ')}`, 2);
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

  const content = await render(
    picture(graph, plan, { all, cycles, depth, kinds, focus: focus && unitNameFor(store, focus) }),
    planned,
    flags,
  );
  if (output === undefined) printText(content);
  else writeOutput(output, content);
}
