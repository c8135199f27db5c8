// A scene as a Mermaid flowchart, which GitHub and GitLab draw in a pull request.

import { safe, some, text } from '../terminal.js';
import { tagsOf } from './draw/card.js';
import { changesIn, foldedIn, foldLabel } from './draw/fold.js';
import { seatCards } from './draw/grid.js';
import { NO_FIX } from './draw/ring.js';
import { moreRingsNote } from './draw/svg.js';
import { LIGHT } from './draw/theme.js';
import { type Card, chainName, type LinkKind, type Phase, type Ring, type Scene } from './scene/types.js';

/** Mermaid's own limits, unless the site that draws it has raised them. */
const MOST_CHARACTERS = 50_000;
const MOST_EDGES = 500;

/** Each kind but the bare ordering is also named on its arrow. */
const ARROWS: Readonly<Partial<Record<LinkKind, string>>> = {
  BindsTo: '==>',
  Requires: '==>',
  Requisite: '--o',
  Upholds: '-.->',
  Wants: '-.->',
  PartOf: '-.->',
  Race: '-.->',
};

const { ink, line, target, chain, green, greenWash, red, redWash, amber, amberWash, band } = LIGHT;
const CLASSES = {
  goal: `fill:${target},stroke:${target},color:#fff`,
  fold: `fill:${band},stroke:${line},color:${ink}`,
  chain: `stroke:${chain},stroke-width:3px`,
  skipped: 'stroke-dasharray:4 3',
  added: `fill:${greenWash},stroke:${green},color:${ink}`,
  removed: `fill:${redWash},stroke:${red},color:${ink}`,
  changed: `fill:${amberWash},stroke:${amber},color:${ink}`,
};

/** Mermaid reads HTML, Markdown, formulas and directives in a label. So all but plain characters become numbered entities. */
const plain = (words: string): string =>
  safe(words.slice(0, 300)).replace(/[^\p{L}\p{N} ,/=()-]/gu, (character, at: number, whole: string) => {
    const isHarmless =
      (character === ':' && whole[at + 1] === ' ') || (character === '.' && !/www$|^\d+$/.test(whole.slice(0, at)));
    // Formulas and icons are looked for after the entities are read, so an invisible space must break `$$` and `fa:fa-`.
    if (character === '$' || whole.startsWith(':fa-', at)) return `#${character.codePointAt(0)};#8203;`;
    return isHarmless ? character : `#${character.codePointAt(0)};`;
  });

const label = (first: string, ...rest: readonly (string | false | undefined)[]): string =>
  `"${[`<b>${plain(first)}</b>`, ...rest.flatMap((each) => (each ? plain(each) : []))].join('<br>')}"`;

export function toMermaid(scene: Scene): string {
  const ids = new Map<string, string>();
  const idOf = (unit: string): string => ids.get(unit) ?? (ids.set(unit, `u${ids.size}`).get(unit) as string);
  const body = [
    `title[${label(scene.title, scene.summary, 'An arrow points from a unit to what it waits for.', scene.moreRings > 0 && moreRingsNote(scene))}]`,
    'style title fill:none,stroke:none',
    ...scene.rings.flatMap((ring, index) => ringLines(ring, `c${index}`)),
    ...scene.phases.flatMap((phase, index) => phaseLines(phase, `p${index}`, scene, idOf)),
  ];
  // Invisible links put the parts under each other, where Mermaid would set them side by side.
  const parts = ['title', ...scene.rings.map((_, index) => `c${index}`)];
  for (const [index, { cards, follows, endsWith }] of scene.phases.entries()) {
    const own = [...(cards.length > 0 ? [`p${index}`] : []), ...(endsWith ? [idOf(endsWith.unit)] : [])];
    for (const [place, id] of own.entries()) {
      if (follows && place === 0) body.push(`${id} --> ${idOf(follows)}`);
      else body.push(`${id} ~~~ ${parts.at(-1)}`);
      parts.push(id);
    }
  }
  for (let index = 0; index < scene.rings.length; index++) body.push(`${parts[index + 1]} ~~~ ${parts[index]}`);
  const styles = Object.entries(CLASSES).map(([name, style]) => `classDef ${name} ${style}`);
  return text(['flowchart BT', ...[...body, ...styles].map((each) => `  ${each}`)]);
}

/** Why Mermaid would refuse to draw this text, if it would. */
export function tooLargeForMermaid(chart: string): string | undefined {
  const edges = chart.match(/^ *\w+ [-=~]/gm)?.length ?? 0;
  if (chart.length <= MOST_CHARACTERS && edges <= MOST_EDGES) return undefined;
  return `the chart has ${chart.length} characters and ${edges} edges, and Mermaid draws at most ${MOST_CHARACTERS} and ${MOST_EDGES} unless it is told otherwise`;
}

function phaseLines(phase: Phase, id: string, scene: Scene, idOf: (unit: string) => string): string[] {
  const rows = seatCards(phase.cards.filter(({ shown }) => shown));
  const folded = foldedIn(phase);
  const passedOver = folded.filter((card) => card.passedOver).length;
  const onChain = folded.filter(({ step }) => step).length;
  const inside = rows.flatMap((seats, row) =>
    seats.flatMap(({ card, arrows }, index) => {
      const own = idOf(card.unit);
      const above = rows[row - 1]?.[index] ?? rows[row - 1]?.at(-1);
      const isHeld = arrows.some(({ to }) => to.row === row - 1);
      return [
        ...nodeLines(card, own, scene, false),
        ...arrows.map(
          ({ link: { kind, to } }) => `${own} ${ARROWS[kind] ? `${ARROWS[kind]}|${kind}|` : '-->'} ${idOf(to)}`,
        ),
        ...(above && !isHeld ? [`${own} ~~~ ${idOf(above.card.unit)}`] : []),
      ];
    }),
  );
  if (folded.length > 0) {
    const facts = [
      passedOver > 0 && `${passedOver} passed over`,
      onChain > 0 && `${onChain} on the ${chainName(scene)}`,
      ...changesIn(folded).map(({ change, names }) => `${change}: ${some(names, 8)}`),
    ];
    inside.push(`${id}fold[[${label(foldLabel(phase, scene), ...facts)}]]:::fold`);
    const last = rows.at(-1)?.[0];
    if (last) inside.push(`${id}fold ~~~ ${idOf(last.card.unit)}`);
  }
  return [
    ...(inside.length > 0 ? group(id, phase.name, inside) : []),
    ...(phase.endsWith ? nodeLines(phase.endsWith, idOf(phase.endsWith.unit), scene, true) : []),
  ];
}

const group = (id: string, title: string, lines: readonly string[]): string[] => [
  `subgraph ${id}[${label(title)}]`,
  ...['direction BT', ...lines].map((each) => `  ${each}`),
  'end',
  `style ${id} fill:none,stroke:${line}`,
];

function nodeLines(card: Card, id: string, scene: Scene, isMilestone: boolean): string[] {
  const { isComparison, isComplete } = scene;
  const { unit, description, links, step, change, passedOver, races = [], settings = [] } = card;
  const most = isComplete ? Number.POSITIVE_INFINITY : 6;
  const names = (wanted: Card['change']): string[] =>
    links.flatMap((link) => (link.waits && link.change === wanted ? link.to : []));
  const listed = (verb: string, units: readonly string[]): string | false =>
    units.length > 0 && `${verb} ${some(units, most)}`;
  const tellsWaits = !isMilestone && (!isComparison || change === 'added');
  const words = label(
    unit,
    !isMilestone && !isComparison && description,
    tellsWaits && listed('waits for', [...new Set([card.follows ?? [], names(undefined)].flat())]),
    ...races.map(({ kind, needs }) => `${kind} race with ${needs}`),
    listed('now waits for', names('added')),
    listed('no longer waits for', names('removed')),
    ...settings.slice(0, 6).map((setting) => `${setting.change}: ${setting.text}`),
    settings.length > 6 && `and ${settings.length - 6} more`,
    ...tagsOf(card, false).map(([word, tone]) =>
      tone === 'chain' ? `(${chainName(scene)}, wave ${word})` : `(${word})`,
    ),
  );
  const classes = [change ?? (isMilestone && 'goal'), step && 'chain', passedOver && 'skipped'];
  return [
    isMilestone ? `${id}([${words}])` : `${id}(${words})`,
    ...classes.flatMap((name) => (name ? `class ${id} ${name}` : [])),
  ];
}

function ringLines({ size, edges, dropped, outcome, fixes }: Ring, id: string): string[] {
  const lines = edges.flatMap(({ from, reason, place, removedBy }, index) => {
    const isCut = removedBy.length > 0;
    const words = label('waits for', reason, place, isCut && `fix ${removedBy.join(' or ')} removes this wait`);
    return [
      `${id}u${index}(${label(from, from === dropped && '(job dropped)')})${from === dropped ? ':::removed' : ''}`,
      `${id}u${index} ${isCut ? '-.->' : '==>'}|${words}| ${id}u${(index + 1) % edges.length}`,
    ];
  });
  const advice = fixes.length > 0 ? fixes.map((fix, index) => `fix ${index + 1}: ${fix}`) : [NO_FIX];
  return group(id, `ordering cycle of ${size} units`, [
    ...lines,
    `${id}fix[${label(fixes.length > 1 ? 'To end the cycle, make one of these changes' : 'To end the cycle', ...advice)}]:::added`,
    `${id}outcome[${label('Until then', outcome)}]:::fold`,
    `${id}outcome ~~~ ${id}fix`,
  ]);
}
