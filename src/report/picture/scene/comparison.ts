// The scene of two boots as one: the second, with what it added, removed and changed.

import { groupBy } from '../../../base/lists.js';
import type { Difference } from '../../../explain/diff.js';
import type { SettingChange, UnitChange } from '../../../explain/unit-changes.js';
import { templateOf } from '../../../unit/names.js';

import { count } from '../../terminal.js';
import { type Boot, phasesOf, thinned } from './boot.js';
import { isPlumbing } from './plumbing.js';
import { ringsOf } from './rings.js';
import { type Card, type Change, cardsOf, type Link, type Phase, type Scene } from './types.js';

export function comparisonScene(before: Boot, after: Boot, difference: Difference): Scene {
  const [old, current] = [phasesOf(before, {}), phasesOf(after, {})];
  const oldCards = new Map(cardsOf({ phases: old }).map((card) => [card.unit, card]));
  const remaining = new Set(after.plan.jobs.map(({ unit }) => unit));
  const edits = new Map(difference.units.map((change) => [change.unit, change]));
  const gained = groupBy(difference.orderings.added, ({ from }) => from);
  const lost = groupBy(difference.orderings.removed, ({ from }) => from);

  const compared = (card: Card): Card => {
    const was = oldCards.get(card.unit);
    if (!was) return { ...card, step: undefined, change: 'added' };
    const edit = edits.get(card.unit) ?? edits.get(templateOf(card.unit) ?? '');
    const [added, removed] = [gained, lost].map((side) => (side.get(card.unit) ?? []).map(({ to }) => to));
    const links = [...marked(card, added, 'added'), ...marked(was, removed, 'removed')];
    if (!edit && links.length === 0 && was.remark === card.remark) return { ...card, step: undefined };
    const kept = card.links.filter(({ to, waits }) => !(waits && added?.includes(to)));
    const settings = edit && settingLines(edit);
    return { ...card, step: undefined, change: 'changed', links: [...links, ...kept], settings };
  };
  const gone = (phase: Phase): Card[] =>
    cardsOf({ phases: [phase] })
      .filter(({ unit }) => !remaining.has(unit))
      .map((card) => ({ ...card, step: undefined, change: 'removed' }));

  const phases: Phase[] = current.map((phase) => ({
    ...phase,
    cards: [...phase.cards.map(compared), ...old.filter(({ follows }) => follows === phase.follows).flatMap(gone)],
    endsWith: phase.endsWith && compared(phase.endsWith),
  }));
  const orphans = old.filter(({ follows }) => !current.some((phase) => phase.follows === follows)).flatMap(gone);
  const drawn = new Set(cardsOf({ phases }).flatMap(({ unit }) => [unit, templateOf(unit)]));
  const outside = difference.units
    .filter(({ unit }) => !drawn.has(unit) && !oldCards.has(unit))
    .map((edit) => cardWithoutJob(edit, after));
  const whole = [
    ...phases,
    ...apart('only in the first boot', 'the second has no such phase', orphans),
    ...apart('outside the boot', 'changed, but not started by it', outside),
  ];
  return {
    title: `Changes in the boot of ${after.plan.unit}`,
    summary: summaryOf(difference, cardsOf({ phases: whole })),
    ...ringsOf(after, difference.cycles.added, false),
    phases: withChangesShown(whole).map(thinned),
    isComplete: false,
    isComparison: true,
  };
}

/** A new release changes most of the plumbing. Past this many such units, the boxes name them and they get no cards. */
const MOST_CHANGED_PLUMBING = 8;

function withChangesShown(phases: readonly Phase[]): readonly Phase[] {
  if (cardsOf({ phases }).filter(({ change, shown }) => change && !shown).length > MOST_CHANGED_PLUMBING) return phases;
  return phases.map((phase) => ({
    ...phase,
    cards: phase.cards.map((card) => (card.change ? { ...card, shown: true } : card)),
  }));
}

const marked = ({ links }: Card, others: readonly string[] | undefined, change: Change): Link[] => {
  const waits = new Map(links.filter((link) => link.waits).map((link) => [link.to, link]));
  return (others ?? []).map((to) => ({ to, kind: 'After', waits: true, ...waits.get(to), change }));
};

const apart = (name: string, caption: string, cards: readonly Card[]): Phase[] =>
  cards.length > 0 ? [{ name, caption, cards, follows: undefined, endsWith: undefined }] : [];

/** A card has room for only a few lines. What loosens a unit's confinement comes first, and mere wording last. */
function settingLines({ settings }: UnitChange): Card['settings'] {
  const rank = ({ key, loosens }: SettingChange): number =>
    loosens ? 0 : /^(Description|Documentation)$/.test(key) ? 2 : 1;
  return settings
    .toSorted((a, b) => rank(a) - rank(b))
    .flatMap(({ key, before, after }): NonNullable<Card['settings']> => {
      const lacking = (change: Change, side: typeof before, other: typeof before) =>
        side.flatMap(({ value, ...at }) =>
          other.some((each) => each.value === value) ? [] : { change, text: `${key}=${value}`, at },
        );
      const lines = [...lacking('removed', before, after), ...lacking('added', after, before)];
      return lines.length > 0 ? lines : [{ change: 'changed', text: `the order of ${key}=`, at: after[0] }];
    });
}

const cardWithoutJob = (edit: UnitChange, { graph, store }: Boot): Card => ({
  unit: edit.unit,
  description: '',
  wave: undefined,
  follows: undefined,
  links: [],
  shown: !isPlumbing(graph, store.load(edit.unit)),
  isLocal: false,
  passedOver: false,
  step: undefined,
  change: 'changed',
  settings: settingLines(edit),
});

function summaryOf({ same, failures, cycles, systemd }: Difference, cards: readonly Card[]): string {
  const tally = (['added', 'removed', 'changed'] as const).map(
    (change) => `${cards.filter((card) => card.change === change).length} ${change}`,
  );
  return [
    same && !failures.after ? 'The two plans are the same' : `Units: ${tally.join(', ')}`,
    ...(cycles.added.length > 0 ? [count(cycles.added.length, 'new cycle')] : []),
    ...(cycles.removed.length > 0 ? [`${count(cycles.removed.length, 'cycle')} gone`] : []),
    ...(systemd.before === systemd.after ? [] : [`systemd ${systemd.before} becomes ${systemd.after}`]),
    ...(failures.before ? [`the first has no plan: ${failures.before}`] : []),
    ...(failures.after ? [`the second has no plan: ${failures.after}`] : []),
  ].join(' · ');
}
