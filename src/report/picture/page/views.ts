/// <reference lib="dom" />
// Builds the parts of the page that are not drawn beforehand: a unit's details, the waves, the timeline and the map.
import type { PageData, PageRow, PageUnit } from './data.js';

export interface Views {
  details(unit: PageUnit): HTMLElement[];
  matches(found: readonly PageUnit[]): HTMLElement[];
  /** The names of all the units of a phase. */
  members(phase: number): HTMLElement;
  /** By the id of its section. */
  readonly sections: Readonly<Record<string, () => Element[]>>;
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
      make('p', '', unit.description, make('small', '', unit.file)),
      make('p', '', unit.verdict),
      ...unit.notes.flatMap(({ title, lines }) => list(title, lines, (line) => [line])),
      ...list('It waits for', unit.waits, ([, other, origin]) => [end(word(other)), make('small', '', word(origin))]),
      ...list('Why it is here', [...chain].reverse(), ([name, row]) => sentence(word(row[1]), row, name)),
      ...list('Waiting for it', waiters, ({ name, row }) => [end(name), make('small', '', word(row[2]))]),
      ...list('Its other dependencies', unit.others, own),
    ];
  }

  function matches(found: readonly PageUnit[]): HTMLElement[] {
    if (found.length === 0) return [make('h3', '', 'No unit matches')];
    const title = found.length === 1 ? '1 unit matches' : `${found.length} units match`;
    return list(title, found, ({ name, description }) => [unitButton(name), make('small', '', description)]);
  }

  const members = (phase: number): HTMLElement =>
    make(
      'div',
      'members',
      units.flatMap((unit) => (unit.phase === phase ? unitButton(unit.name) : [])),
    );

  function waves(): HTMLElement[] {
    const rows = new Map<number, HTMLElement>();
    for (const { name, wave = -1 } of units) {
      const row = rows.get(wave) ?? make('div', '');
      row.append(unitButton(name));
      rows.set(wave, row);
    }
    return [...rows]
      .sort(([a], [b]) => a - b)
      .map(([wave, row]) => make('div', 'row', make('b', '', wave < 0 ? 'no job' : `wave ${wave}`), row));
  }

  function timeline(): HTMLElement[] {
    const timed = units
      .flatMap(({ name, time }) => (time ? [{ name, ...time }] : []))
      .sort((a, b) => a.started - b.started);
    const first = Math.min(...timed.map(({ ready }) => ready));
    const last = Math.max(...timed.map(({ finished }) => finished));
    const bar = (className: string, from: number, to: number): HTMLElement => {
      const element = make('i', className);
      element.style.left = `${(100 * (from - first)) / (last - first || 1)}%`;
      element.style.width = `${(100 * (to - from)) / (last - first || 1)}%`;
      return element;
    };
    return timed.map(({ name, ready, started, finished, result }) => {
      const bars = [bar('slot', ready, started), bar(result === 'done' ? 'run' : 'run failed', started, finished)];
      const took = make('small', '', `${Math.round(finished - started)} ms`);
      return make('div', 'lane', make('div', '', unitButton(name)), make('div', 'track', bars), took);
    });
  }

  /** Every phase unfolded, in one picture. */
  function map(): Element[] {
    const picture = document.createElementNS('http://www.w3.org/2000/svg', 'svg');
    let height = 0;
    for (const part of document.querySelectorAll<HTMLElement>('#overview > *')) {
      const spare = part.dataset.unfolded ? undefined : part.querySelector('script')?.textContent;
      picture.insertAdjacentHTML('beforeend', spare ?? (part.querySelector('svg') ?? part).outerHTML);
      const slice = picture.lastElementChild as SVGSVGElement;
      const size = { y: height, width: slice.viewBox.baseVal.width, height: slice.viewBox.baseVal.height };
      for (const [name, value] of Object.entries(size)) slice.setAttribute(name, String(value));
      picture.setAttribute('viewBox', `0 0 ${size.width} ${height + size.height}`);
      height += size.height;
    }
    panAndZoom(picture);
    return [picture];
  }

  function panAndZoom(picture: SVGSVGElement): void {
    const box = picture.viewBox.baseVal;
    const whole = { x: box.x, y: box.y, width: box.width, height: box.height };
    const point = (event: MouseEvent): DOMPoint =>
      new DOMPoint(event.clientX, event.clientY).matrixTransform(picture.getScreenCTM()?.inverse());
    let grabbed: DOMPoint | undefined;
    picture.addEventListener('wheel', (event) => {
      event.preventDefault();
      const { x, y } = point(event);
      const factor = Math.exp(event.deltaY / 600);
      Object.assign(box, {
        x: x - (x - box.x) * factor,
        y: y - (y - box.y) * factor,
        width: box.width * factor,
        height: box.height * factor,
      });
    });
    picture.addEventListener('pointerdown', (event) => {
      grabbed = point(event);
    });
    picture.addEventListener('pointermove', (event) => {
      if (!grabbed || event.buttons === 0) return;
      const { x, y } = point(event);
      Object.assign(box, { x: box.x + grabbed.x - x, y: box.y + grabbed.y - y });
    });
    picture.addEventListener('dblclick', () => Object.assign(box, whole));
  }

  return { details, matches, members, sections: { waves, timeline, graph: map } };
}
