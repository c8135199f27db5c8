/// <reference lib="dom" />
// Builds the parts of the page that are not drawn beforehand: a unit's details, a search's matches and the waves.
import type { PageData, PageRow, PageUnit } from './data.js';

export interface Views {
  make(tag: string, className: string, ...children: (Node | string | readonly Node[])[]): HTMLElement;
  /** Only its name, for a unit that the page knows nothing of. */
  unitButton(name: string): HTMLElement;
  details(unit: PageUnit): HTMLElement[];
  matches(found: readonly PageUnit[]): HTMLElement[];
  /** The names of all the units of a phase. */
  members(phase: number): HTMLElement;
  waves(): HTMLElement[];
}

/** Runs in the browser. Its source is copied into the page, so it may use nothing from outside itself. */
export function pageViews({ units, words }: PageData): Views {
  const byName = new Map(units.map((unit) => [unit.name, unit]));
  const word = (index: number): string => words[index] ?? '';

  // Text from unit files only ever becomes text nodes.
  function make(tag: string, className: string, ...children: (Node | string | readonly Node[])[]): HTMLElement {
    const element = document.createElement(tag);
    element.className = className;
    for (const child of children.flat()) element.append(child);
    return element;
  }

  function unitButton(name: string): HTMLElement {
    const unit = byName.get(name);
    if (!unit) return make('span', 'absent', name);
    const button = make('button', `unit ${name.replace(/.*\./, '')}${unit.flagged ? ' flagged' : ''}`, name);
    button.dataset.unit = name;
    return button;
  }

  /** A target can have ten thousand members, and nobody scrolls that far. */
  function list<T>(title: string, items: readonly T[], content: (item: T) => (Node | string)[]): HTMLElement[] {
    if (items.length === 0) return [];
    const shown = items.slice(0, 200).map((item) => make('li', '', ...content(item)));
    if (shown.length < items.length) shown.push(make('li', 'absent', `and ${items.length - shown.length} more`));
    return [make('h3', '', title), make('ul', '', shown)];
  }

  const alsoCalled = ({ aliases }: PageUnit): string => (aliases.length > 0 ? `also called ${aliases.join(', ')}` : '');

  function details(unit: PageUnit): HTMLElement[] {
    const end = (name: string): Node | string => (name === unit.name ? 'it' : unitButton(name));
    const sentence = (from: string, [verb, , origin]: PageRow, to: string): (Node | string)[] => [
      end(from),
      ` ${word(verb)} `,
      end(to),
      make('small', '', word(origin)),
    ];
    const own = (row: PageRow): (Node | string)[] => sentence(unit.name, row, word(row[1]));
    const chain = new Map<string, PageRow>();
    for (let at = byName.get(unit.name); at?.pulledBy && !chain.has(at.name); at = byName.get(word(at.pulledBy[1])))
      chain.set(at.name, at.pulledBy);
    const waiters = units.flatMap(({ name, waits }) =>
      waits.flatMap((row) => (word(row[1]) === unit.name ? { name, row } : [])),
    );
    return [
      make('h2', '', unit.name),
      make('p', '', unit.description, make('small', '', unit.file), make('small', '', alsoCalled(unit))),
      make('p', 'verdict', unit.verdict),
      ...unit.notes.flatMap(({ title, lines }) =>
        list(title, lines, ({ text, place = '' }) => [text, make('small', '', place)]),
      ),
      ...list('It waits for', unit.waits, ([, other, origin]) => [end(word(other)), make('small', '', word(origin))]),
      ...list('Why it is here', [...chain].reverse(), ([name, row]) => sentence(word(row[1]), row, name)),
      ...list('Waiting for it', waiters, ({ name, row }) => [end(name), make('small', '', word(row[2]))]),
      ...list('Its other dependencies', unit.others, own),
    ];
  }

  function matches(found: readonly PageUnit[]): HTMLElement[] {
    if (found.length === 0) return [make('h3', '', 'No unit matches')];
    const title = found.length === 1 ? '1 unit matches' : `${found.length} units match`;
    return list(title, found, (unit) => [
      unitButton(unit.name),
      make('small', '', [unit.description, alsoCalled(unit), unit.outside].filter(Boolean).join(' · ')),
    ]);
  }

  const members = (phase: number): HTMLElement =>
    make(
      'div',
      'members',
      units.flatMap((unit) => (unit.phase === phase ? unitButton(unit.name) : [])),
    );

  function waves(): HTMLElement[] {
    const rows = new Map<string, HTMLElement>();
    const shown = units.filter(({ outside }) => outside !== 'not started');
    for (const { name, wave, outside } of shown.sort(
      (a, b) => (a.wave ?? Number.MAX_VALUE) - (b.wave ?? Number.MAX_VALUE),
    )) {
      const label = wave === undefined ? (outside ?? 'no job') : `wave ${wave}`;
      const row = rows.get(label) ?? make('div', '');
      row.append(unitButton(name));
      rows.set(label, row);
    }
    return Array.from(rows, ([label, row]) => make('div', 'row', make('b', '', label), row));
  }

  return { make, unitButton, details, matches, members, waves };
}
