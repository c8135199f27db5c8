import { groupBy } from '../../base/lists.js';
import type { Mend } from '../../explain/races/types.js';
import { describeOrigin } from '../../graph/origin.js';
import { typeOf } from '../../unit/names.js';
import { safe, text } from '../terminal.js';
import { EDGE_KINDS, type EdgeKind, type Picture, type PictureEdge, type PictureNode } from './picture.js';

type Attributes = Readonly<Record<string, string | number | undefined>>;

const FAULT = '#d1242f';

const EDGE_STYLES: Readonly<Record<EdgeKind, { readonly color: string } & Attributes>> = {
  BindsTo: { color: '#8250df', penwidth: 1.8, arrowhead: 'diamond' },
  Requires: { color: '#1f2328', penwidth: 1.4 },
  Requisite: { color: '#1f2328', arrowhead: 'odot' },
  Upholds: { color: '#1a7f37', style: 'dashed' },
  Wants: { color: '#79a8e0', style: 'dashed' },
  Triggers: { color: '#bf8700', arrowhead: 'vee' },
  PartOf: { color: '#8250df', style: 'dotted', arrowhead: 'odiamond' },
  Conflicts: { color: '#bc4c00', style: 'dashed', arrowhead: 'tee' },
  OnFailure: { color: '#bc4c00', style: 'dotted' },
  After: { color: '#8c959f', arrowhead: 'empty' },
};

const FILLS: Readonly<Record<string, string>> = {
  service: '#ffffff',
  target: '#cfe6ff',
  socket: '#fff3c4',
  timer: '#fff3c4',
  path: '#fff3c4',
  mount: '#d7f5df',
  automount: '#d7f5df',
  swap: '#d7f5df',
};

/** In an id a backslash stands for itself, and no unit's name holds a quote or ends in a backslash. */
const id = (name: string): string => `"${name}"`;

/** In a label Graphviz reads backslash escapes and character entities. */
const label = (value: string): string => `"${value.slice(0, 500).split('\n').map(labelLine).join('\\n')}"`;

const labelLine = (line: string): string =>
  `${safe(line)
    .replace(/[\\"]/g, '\\$&')
    .replaceAll('&', '&amp;')
    .replace(/[\ufffe\uffff]/g, '')}`;

/** With more waves than this, long names are folded so that the columns fit on a screen. */
const MOST_UNFOLDED_WAVES = 10;

/** In two lines, broken at the dash, dot or @ nearest to the middle. */
function folded(name: string): string {
  const breaks = Array.from(name.matchAll(/(?<=[-@])|(?=\.)/g), ({ index }) => index);
  const [at] = breaks.sort((a, b) => Math.abs(a - name.length / 2) - Math.abs(b - name.length / 2));
  return name.length > 15 ? `${name.slice(0, at)}\n${name.slice(at)}` : name;
}

const attributes = (all: Attributes): string =>
  Object.entries(all)
    .flatMap(([key, value]) => (value === undefined ? [] : `${key}=${label(String(value))}`))
    .join(', ');

/** Time runs from left to right, a column for each wave. An arrow points at what a unit depends on. */
export function toDot({ unit, nodes, edges, races = [] }: Picture): string {
  const waves = groupBy(
    nodes.filter(({ wave }) => wave !== undefined),
    ({ wave }) => `wave ${wave}`,
  );
  const waveOf = new Map(nodes.map((node) => [node.unit, node.wave]));
  const nodeLine = (node: PictureNode): string =>
    nodeStatement(node, waves.size > MOST_UNFOLDED_WAVES ? folded(node.unit) : node.unit);
  const headings = [...waves.keys()].map(id);
  return text([
    `digraph ${id(unit)} {`,
    '  graph [rankdir=RL, ranksep=0.16, nodesep=0.04, fontname="Helvetica", fontsize=11];',
    '  node [shape=box, style="rounded,filled", color="#8c959f", fontname="Helvetica", fontsize=11, height=0.24, width=0, margin="0.05,0.01"];',
    '  edge [arrowsize=0.55];',
    ...(edges.length + races.length > 0 ? [`  label=<${legendOf(edges, races.length > 0)}>;`] : []),
    ...[...waves].flatMap(([heading, members]) => [
      '  { rank=same;',
      `    ${id(heading)} [shape=plain, style="", fontcolor="#57606a", class="wave"];`,
      ...members.map((node) => `    ${nodeLine(node)}`),
      '  }',
    ]),
    ...nodes.filter(({ wave }) => wave === undefined).map((node) => `  ${nodeLine(node)}`),
    ...headings.slice(1).map((heading, index) => `  ${heading} -> ${headings[index]} [style=invis, weight=100];`),
    ...edges.map(
      (edge) =>
        `  ${edgeLine(edge, (waveOf.get(edge.from) ?? Number.POSITIVE_INFINITY) > (waveOf.get(edge.to) ?? -1))}`,
    ),
    ...races.map((race) => `  ${raceLine(race)}`),
    '}',
  ]);
}

function nodeStatement({ unit, description, type, inCycle }: PictureNode, name: string): string {
  const remark = type === undefined ? ' (no job)' : type === 'start' ? '' : ` (${type})`;
  return `${id(unit)} [${attributes({
    label: name + remark,
    tooltip: description && safe(description),
    fillcolor: FILLS[typeOf(unit)] ?? '#eaeef2',
    style: type === undefined ? 'rounded,filled,dashed' : undefined,
    ...(inCycle && { color: FAULT, penwidth: 2 }),
  })}];`;
}

/** An edge that does not lead to an earlier wave must not move a unit out of its own. */
function edgeLine({ from, to, kind, origin, inCycle }: PictureEdge, leadsBack: boolean): string {
  return `${id(from)} -> ${id(to)} [${attributes({
    class: kind,
    ...EDGE_STYLES[kind],
    ...(inCycle && { color: FAULT, penwidth: 2.2 }),
    tooltip: `${kind}: ${describeOrigin(origin)}`,
    constraint: leadsBack ? undefined : 'false',
  })}];`;
}

const raceLine = ({ kind, unit, needs }: Mend): string =>
  `${id(unit)} -> ${id(needs)} [${attributes({
    class: 'Race',
    color: FAULT,
    style: 'dashed',
    penwidth: 2.2,
    tooltip: `${kind} race`,
    constraint: 'false',
  })}];`;

/** The legend is text, so it shows each kind's arrowhead as a character. */
const HEADS: Readonly<Record<string, string>> = {
  diamond: '&#9670;',
  odot: '&#9675;',
  vee: '&gt;',
  odiamond: '&#9671;',
  tee: '|',
  empty: '&#9655;',
};

function legendOf(edges: readonly PictureEdge[], hasRaces: boolean): string {
  const used = new Set(edges.map(({ kind }) => kind));
  const entry = (name: string, color: string, dashed: boolean, head = '&#9654;'): string =>
    `<font color="${color}">${dashed ? '- - -' : '&#8212;&#8212;'}${head} ${name}</font>`;
  return [
    ...EDGE_KINDS.filter((kind) => used.has(kind)).map((kind) =>
      entry(kind, EDGE_STYLES[kind].color, 'style' in EDGE_STYLES[kind], HEADS[String(EDGE_STYLES[kind].arrowhead)]),
    ),
    ...(edges.some(({ inCycle }) => inCycle) ? [entry('ordering cycle', FAULT, false)] : []),
    ...(hasRaces ? [entry('race', FAULT, true)] : []),
  ].join('&#160;&#160;&#160;&#160;');
}
