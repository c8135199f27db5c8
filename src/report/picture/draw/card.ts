// A unit's card: its name, its description, and in words all that it waits for.
import { groupBy } from '../../../base/lists.js';
import { typeOf } from '../../../unit/names.js';
import { verbOf } from '../../steps.js';
import type { Card, Change, Link, Scene } from '../scene/types.js';
import { arrowFor, sample } from './arrows.js';
import { box, escaped, type Font, lineHeight, TAG_HEIGHT, tag, tagWidth, widthOf, wrap, write } from './pen.js';

export const CHANGES: Readonly<Record<Change, { readonly sign: string; readonly tone: string }>> = {
  added: { sign: '+', tone: 'green' },
  removed: { sign: '−', tone: 'red' },
  changed: { sign: '~', tone: 'amber' },
};

/** People expect these to order as well, so a card says where they do not. */
const NEEDS: readonly string[] = ['BindsTo', 'Requires', 'Requisite', 'Wants'];

const PADDING = 10;
const INDENT = 25;
const MOST_LINKS = 12;
const MOST_SETTINGS = 7;

export interface Content {
  readonly height: number;
  readonly body: string;
}

/** The text of a card, from its top left corner. The frame comes later, once the height of the row is known. */
export function cardContent(card: Card, width: number, { isComplete, isComparison }: Scene): Content {
  const parts: string[] = [];
  let y = PADDING;
  const put = (text: string, font: Font, classes: string, indent = 0, mostLines?: number): void => {
    const lines = wrap(text, font, width - 2 * PADDING - indent + 2, mostLines);
    parts.push(write(lines, PADDING + indent, y, font, classes));
    y += lines.length * lineHeight(font);
  };
  const list = <T>(items: readonly T[], most: number, putItem: (item: T) => void): void => {
    const kept = isComplete || items.length <= most ? items : items.slice(0, most - 1);
    for (const item of kept) putItem(item);
    if (kept.length < items.length) put(`and ${items.length - kept.length} more`, 'small', 'muted', INDENT);
  };
  const putLink = ({ to, kind, waits, change }: Link): void => {
    const tone = change ? CHANGES[change].tone : '';
    if (waits) parts.push(sample(PADDING, y + 8, INDENT - 6, arrowFor(kind)));
    put(change ? `${CHANGES[change].sign} ${to}` : to, 'code', change === 'removed' ? `${tone} struck` : tone, INDENT);
  };

  const isBackdrop = isComparison && !card.change;
  put(card.unit, 'name', card.change === 'removed' ? 'struck' : isBackdrop || card.passedOver ? 'muted' : '');
  if (isBackdrop) return { height: y + PADDING - 1, body: parts.join('') };
  if (!isComparison) put(card.description, 'small', 'muted', 0, 2);

  if (card.settings) y += 4;
  list(card.settings ?? [], MOST_SETTINGS, ({ change, text }) => {
    const { sign, tone } = CHANGES[change];
    parts.push(write(sign, PADDING, y, 'code', tone));
    put(text, 'code', tone, 12, 4);
  });

  // Of a unit that both boots have, a comparison tells only what differs.
  const links = card.change === 'changed' ? card.links.filter(({ change }) => change) : card.links;
  const waits = links.filter((link) => link.waits);
  const follows = card.change === 'changed' || waits.some(({ to }) => to === card.follows) ? undefined : card.follows;
  if (follows || waits.length > 0) {
    y += 6;
    put(['waits for', follows, follows && waits.length > 0 && 'and'].filter(Boolean).join(' '), 'small', 'muted');
    list(waits, MOST_LINKS, putLink);
  }
  for (const { kind, needs } of card.races ?? []) {
    y += 4;
    put(`${kind} race with`, 'small', 'red');
    parts.push(sample(PADDING, y + 8, INDENT - 6, arrowFor('Race')));
    put(needs, 'code', 'red', INDENT);
  }
  const unordered = links.filter((link) => !link.waits);
  for (const [kind, group] of groupBy(unordered, (link) => link.kind)) {
    const verb = NEEDS.includes(kind) ? `${verbOf(kind)}, without waiting` : verbOf(kind);
    const indent = widthOf(`${verb} `, 'small');
    const [only] = group;
    y += 4;
    if (only && group.length === 1 && indent + widthOf(only.to, 'code') <= width - 2 * PADDING) {
      parts.push(write(verb, PADDING, y, 'small', 'muted'));
      put(only.to, 'code', '', indent);
    } else {
      put(verb, 'small', 'muted');
      list(group, MOST_LINKS, putLink);
    }
  }
  return { height: y + PADDING, body: parts.join('') };
}

export type Tag = readonly [label: string, tone: string];

export function tagsOf(
  { step, wave, change, isLocal, passedOver, remark, took, hasFailed }: Card,
  showsLocal: boolean,
): Tag[] {
  const tags: (Tag | false | undefined | '')[] = [
    step !== undefined && [String(wave), 'chain'],
    hasFailed && ['failed', 'solid-red'],
    took && [took, 'blue'],
    change && [change, `solid-${CHANGES[change].tone}`],
    remark && [remark, 'solid-blue'],
    passedOver && !change && ['passed over', 'grey'],
    isLocal && showsLocal && ['local', 'violet'],
  ];
  return tags.filter((each) => typeof each === 'object');
}

function faceClasses({ unit, step, change, passedOver }: Card): string {
  const classes = [
    'face',
    change ? `toned ${CHANGES[change].tone}` : typeOf(unit) === 'target' && 'aim',
    passedOver && 'skipped',
    step !== undefined && 'on-chain',
  ];
  return classes.filter(Boolean).join(' ');
}

/** What the page's script and a tooltip know a unit by. */
export const asUnit = ({ unit, description }: Pick<Card, 'unit' | 'description'>, body: string): string =>
  `<g class="card" data-unit="${escaped(unit)}"><title>${escaped(description ? `${unit}: ${description.slice(0, 500)}` : unit)}</title>${body}</g>`;

/** The tags sit on the top edge, where they take no room from the name. */
export function framed(card: Card, content: Content, width: number, height: number, showsLocal: boolean): string {
  let x = width - 6;
  const tags = tagsOf(card, showsLocal).map(([label, tone]) => {
    if (tone === 'chain') return tag(label, 8, -TAG_HEIGHT / 2, tone);
    x -= tagWidth(label) + 3;
    return tag(label, x + 3, -TAG_HEIGHT / 2, tone);
  });
  return asUnit(card, box(0, 0, width, height, 8, faceClasses(card)) + content.body + tags.join(''));
}
