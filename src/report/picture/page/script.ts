/// <reference lib="dom" />
// What the page does on a click, a key, a search or a change of its address.
import type { PageData, PageUnit } from './data.js';
import type { MapView, mapView } from './map.js';
import type { searchUnits } from './search.js';
import type { timelineView } from './timeline.js';
import type { pageViews } from './views.js';

/** The other functions that are copied into the page. */
export interface PageParts {
  readonly pageViews: typeof pageViews;
  readonly timelineView: typeof timelineView;
  readonly mapView: typeof mapView;
  readonly searchUnits: typeof searchUnits;
}

/** Runs in the browser. Its source is copied into the page, so it may use nothing from outside itself. */
export function pageScript(parts: PageParts): void {
  const THEME_KEY = 'bootwave-theme';
  const byId = (id: string): HTMLElement => document.getElementById(id) as HTMLElement;
  const all = (selector: string, within: ParentNode = document): HTMLElement[] => [
    ...within.querySelectorAll<HTMLElement>(selector),
  ];
  const data: PageData = JSON.parse(byId('data').textContent ?? '');
  const views = parts.pageViews(data);
  const search = byId('search') as HTMLInputElement;
  const [panel, detail] = [byId('panel'), byId('detail')];
  const help = [...detail.childNodes];
  /** By the name that a view has in the address. */
  const tabs = new Map(all('[data-view]').map((tab) => [tab.textContent?.toLowerCase(), tab.dataset.view as string]));
  let chosen: PageUnit | undefined;
  let view = 'overview';
  let map: MapView | undefined;
  /** Gets the focus back when the panel closes. */
  let opener: HTMLElement | undefined;

  const found = (): PageUnit[] | undefined =>
    search.value.trim() ? parts.searchUnits(data.units, search.value) : undefined;

  /** Brings the marks on every unit, arrow and box in line with the search and the chosen unit. */
  function mark(): void {
    const hits = found();
    const names = new Set(hits?.map(({ name }) => name));
    const awaited = new Set(chosen?.waits.map(([, other]) => data.words[other]));
    for (const { dataset, classList } of all('main [data-unit]')) {
      classList.toggle('selected', dataset.unit === chosen?.name);
      classList.toggle('awaited', awaited.has(dataset.unit));
      classList.toggle('faded', hits !== undefined && !names.has(dataset.unit ?? ''));
    }
    for (const { dataset, classList } of all('[data-from]'))
      classList.toggle(
        'faded',
        chosen ? dataset.from !== chosen.name && dataset.to !== chosen.name : hits !== undefined,
      );
    for (const [index, phase] of all('.phase').entries()) {
      const drawn = new Set(all('[data-unit]', phase).map(({ dataset }) => dataset.unit));
      const hides = hits?.some((unit) => unit.phase === index && !drawn.has(unit.name)) ?? false;
      phase.querySelector('.fold')?.classList.toggle('found', hides);
    }
  }

  function makeOperable(part: HTMLElement): void {
    const isUnfolded = part.dataset.unfolded !== undefined;
    for (const element of all(
      part.querySelector('.fold') ? '.card, .fold' : isUnfolded ? '.card, .lid' : '.card',
      part,
    )) {
      element.setAttribute('tabindex', '0');
      element.setAttribute('role', 'button');
      if (element.dataset.unit) continue;
      element.setAttribute('aria-expanded', String(isUnfolded));
      element.setAttribute('aria-label', `${isUnfolded ? 'Fold' : 'Unfold'} ${part.dataset.name}`);
      const hint = `<tspan class="hint" dx="12">${isUnfolded ? 'fold' : 'unfold'}</tspan>`;
      element.querySelector('.hint')?.remove();
      element.querySelector('.label, .muted')?.insertAdjacentHTML('beforeend', hint);
    }
  }

  /** Swaps a phase's drawing with its spare, in which all text is escaped. A phase too large to have one gets a list. */
  function toggle(phase: HTMLElement): void {
    const [picture, spare] = [phase.querySelector('svg'), phase.querySelector('script')];
    if (picture && spare) [picture.outerHTML, spare.textContent] = [spare.textContent ?? '', picture.outerHTML];
    else if (phase.dataset.unfolded) phase.querySelector('.members')?.remove();
    else phase.append(views.members(all('.phase').indexOf(phase)));
    if (phase.dataset.unfolded) delete phase.dataset.unfolded;
    else phase.dataset.unfolded = 'yes';
    makeOperable(phase);
    mark();
  }

  /** With nothing to show, the panel closes. */
  function fill(content: readonly Node[] | undefined): void {
    panel.hidden = !content;
    detail.replaceChildren(...(content ?? []));
    detail.scrollTop = 0;
  }

  /** Brings the chosen unit into sight in the current view, and gives it where the view has it. */
  function reveal(): HTMLElement | undefined {
    const drawn = (): HTMLElement | undefined =>
      all('[data-unit]', byId(view)).find(({ dataset }) => dataset.unit === chosen?.name);
    if (view === 'overview' && chosen && chosen.phase >= 0 && !drawn()) toggle(byId(`phase-${chosen.phase}`));
    const clicked = document.activeElement?.closest<HTMLElement>(`#${view} .selected`);
    const element = clicked ?? drawn();
    if (element && view === 'graph') map?.moveTo(element);
    else element?.scrollIntoView({ block: clicked ? 'nearest' : 'center', inline: 'nearest' });
    return element;
  }

  function choose(name: string): void {
    const spellings = [name, `${name}.service`];
    chosen =
      data.units.find((unit) => spellings.includes(unit.name)) ??
      data.units.find(({ aliases }) => aliases.some((alias) => spellings.includes(alias)));
    if (chosen) search.value = '';
    fill(chosen ? views.details(chosen) : name ? views.matches([]) : undefined);
    mark();
    if (!chosen) return;
    opener = reveal();
    detail.focus();
  }

  function close(): void {
    search.value = '';
    search.blur();
    go('');
    opener?.focus({ preventScroll: true });
    opener = undefined;
  }

  function show(id: string): void {
    view = id;
    for (const section of all('main > section')) section.hidden = section.id !== id;
    for (const tab of all('[data-view]')) tab.setAttribute('aria-pressed', String(tab.dataset.view === id));
    const section = byId(id);
    if (id === 'graph') map ??= parts.mapView(section);
    else if (id === 'waves' && !section.firstChild) for (const row of views.waves()) section.append(row);
    else if (data.timeline && id === 'timeline' && !section.firstChild)
      section.append(...parts.timelineView(data.timeline, views));
    document.querySelector('main')?.scrollTo(0, 0);
    mark();
    if (chosen) opener = reveal();
  }

  /** The address names the view and the chosen unit, so that it can be sent to someone, and so that Back works. */
  function go(name: string, id = view): void {
    if (id !== view) show(id);
    else choose(name);
    const [tab] = id === 'overview' ? [] : ([...tabs].find(([, each]) => each === id) ?? []);
    const unit = encodeURIComponent(chosen?.name ?? '').replaceAll('%40', '@');
    const address = [tab, unit].filter(Boolean).join('/');
    if (address !== location.hash.slice(1)) history.pushState(undefined, '', `#${address}`);
  }

  function followAddress(): void {
    const [first = '', ...rest] = location.hash.slice(1).split('/');
    const id = tabs.get(first);
    let name = id ? rest.join('/') : first;
    try {
      name = decodeURIComponent(name);
    } catch {
      // A stray % names no unit, and `choose` says so.
    }
    show(id ?? 'overview');
    choose(name);
  }

  function activate(target: EventTarget | null): void {
    const element = (target as Element).closest<HTMLElement>('[data-unit], [data-view], #overview [aria-expanded]');
    const phase = element?.closest<HTMLElement>('.phase');
    if (element?.dataset.unit) go(element.dataset.unit);
    else if (element?.dataset.view) go(chosen?.name ?? '', element.dataset.view);
    else if (phase) {
      toggle(phase);
      all('[aria-expanded]', phase)[0]?.focus();
    }
  }

  /** Moves the focus to the nearest unit or box in a direction. Being out of line counts for more than being far. */
  function move(across: number, down: number): void {
    const stops = all('main > :not([hidden]) :is([tabindex], [data-unit])');
    const from = stops.find((stop) => stop === document.activeElement)?.getBoundingClientRect();
    const costs = stops.map((stop) => {
      if (!from) return 0;
      const { left, right, top, bottom } = stop.getBoundingClientRect();
      const sideways = Math.max(left - from.right, from.left - right, 0);
      const upright = Math.max(top - from.bottom, from.top - bottom, 0);
      const isAhead = across
        ? sideways > 0 && (left - from.left) * across > 0
        : upright > 0 && (top - from.top) * down > 0;
      return isAhead ? (across ? sideways + 10 * upright : upright + sideways / 4) : Number.POSITIVE_INFINITY;
    });
    const least = costs.reduce((a, b) => Math.min(a, b), Number.MAX_VALUE);
    stops[costs.indexOf(least)]?.focus();
  }

  function onKey(event: KeyboardEvent): void {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { key, target } = event;
    const [across, down] = [
      ['ArrowLeft', 'ArrowRight'],
      ['ArrowUp', 'ArrowDown'],
    ].map(([back, on]) => Number(key === on) - Number(key === back)) as [number, number];
    const buttons = all('button', detail);
    if (key === 'Escape') close();
    else if (target === search) {
      const best = found()?.[0];
      if (key === 'Enter' && best) go(best.name);
      else if (down > 0) buttons[0]?.focus();
      else return;
    } else if (key === '/') search.select();
    else if (key === '?') showHelp();
    else if ((key === 'Enter' || key === ' ') && target instanceof SVGElement) activate(target);
    else if (panel.contains(target as Node)) {
      const next = buttons[buttons.indexOf(target as HTMLElement) + down];
      if (!down || (!next && (chosen || down > 0))) return;
      (next ?? search).focus();
    } else if (across || down) move(across, down);
    else return;
    event.preventDefault();
  }

  function showHelp(): void {
    go('');
    fill(help);
    detail.focus();
  }

  /** A browser may refuse a local file its storage. The choice then lasts only until the page is loaded again. */
  function useTheme(choice?: string): void {
    const { dataset } = document.documentElement;
    if (choice) dataset.theme = choice;
    try {
      if (choice) localStorage.setItem(THEME_KEY, choice);
      const kept = localStorage.getItem(THEME_KEY);
      if (kept === 'light' || kept === 'dark') dataset.theme = kept;
    } catch {
      // The screen's own theme, or the choice just made, holds.
    }
  }

  search.addEventListener('input', () => {
    const hits = found();
    fill(hits ? views.matches(hits) : chosen && views.details(chosen));
    mark();
  });
  byId('theme').addEventListener('click', () =>
    useTheme(getComputedStyle(document.documentElement).colorScheme === 'dark' ? 'light' : 'dark'),
  );
  byId('help').addEventListener('click', showHelp);
  byId('close').addEventListener('click', close);
  document.addEventListener('click', ({ target }) => activate(target));
  document.addEventListener('keydown', onKey);
  window.addEventListener('popstate', followAddress);

  useTheme();
  for (const part of all('#overview > *')) makeOperable(part);
  followAddress();
  // Where the panel would take room from the picture, the help waits to be asked for.
  if (panel.hidden && view === 'overview' && matchMedia('(width > 79rem)').matches) fill(help);
}
