/// <reference lib="dom" />
// What the page does on a click, a key, a search or a change of its address.
import type { PageData, PageUnit } from './data.js';
import type { Views } from './views.js';

/** Runs in the browser. Its source is copied into the page, so it may use nothing from outside itself. */
export function pageScript(viewsOf: (data: PageData) => Views): void {
  const byId = (id: string): HTMLElement => document.getElementById(id) as HTMLElement;
  const all = (selector: string, within: ParentNode = document): HTMLElement[] => [
    ...within.querySelectorAll<HTMLElement>(selector),
  ];
  const data: PageData = JSON.parse(byId('data').textContent ?? '');
  const views = viewsOf(data);
  const search = byId('search') as HTMLInputElement;
  const help = [...byId('detail').childNodes];
  let chosen: PageUnit | undefined;

  /** The best match first: the name itself, then names that begin with the words, then the rest. */
  function found(): PageUnit[] {
    const words = search.value.trim().toLowerCase();
    const rank = ({ name }: PageUnit): number => {
      const lower = name.toLowerCase();
      return [
        lower === words,
        lower === `${words}.service`,
        lower.startsWith(words),
        lower.includes(words),
        true,
      ].indexOf(true);
    };
    return data.units
      .filter(({ name, description }) => `${name}\n${description}`.toLowerCase().includes(words))
      .sort((a, b) => rank(a) - rank(b));
  }

  /** Brings the marks on every unit, arrow and box in line with the search and the chosen unit. */
  function mark(): void {
    const hits = search.value.trim() ? found() : undefined;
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

  function choose(name: string): void {
    chosen = data.units.find((unit) => unit.name === name || unit.name === `${name}.service`);
    if (chosen) search.value = '';
    byId('detail').replaceChildren(...(chosen ? views.details(chosen) : name ? views.matches([]) : help));
    byId('detail').scrollTop = 0;
    const visible = (): HTMLElement | undefined =>
      all('main > :not([hidden]) [data-unit]').find(({ dataset }) => dataset.unit === chosen?.name);
    if (chosen && chosen.phase >= 0 && !visible()) toggle(byId(`phase-${chosen.phase}`));
    mark();
    if (!byId('graph').hidden || document.activeElement?.matches('main .selected')) return;
    visible()?.focus({ preventScroll: true });
    visible()?.scrollIntoView({ block: 'center' });
  }

  /** The address names the chosen unit, so that it can be sent to someone, and so that Back works. */
  function go(name: string): void {
    if (name !== (chosen?.name ?? '')) location.hash = encodeURIComponent(name).replaceAll('%40', '@');
    choose(name);
  }

  function followAddress(): void {
    let name = location.hash.slice(1);
    try {
      name = decodeURIComponent(name);
    } catch {
      // A stray % names no unit, and `choose` says so.
    }
    if (name !== (chosen?.name ?? '')) choose(name);
  }

  function show(view: string): void {
    for (const section of all('main > section')) section.hidden = section.id !== view;
    for (const tab of all('[data-view]')) tab.setAttribute('aria-pressed', String(tab.dataset.view === view));
    if (byId(view).childElementCount === 0) for (const part of views.sections[view]?.() ?? []) byId(view).append(part);
    mark();
  }

  function activate(target: EventTarget | null): void {
    const element = (target as Element).closest<HTMLElement>('[data-unit], [data-view], #overview [aria-expanded]');
    const phase = element?.closest<HTMLElement>('.phase');
    if (element?.dataset.unit) go(element.dataset.unit);
    else if (element?.dataset.view) show(element.dataset.view);
    else if (phase) {
      toggle(phase);
      all('[aria-expanded]', phase)[0]?.focus();
    }
  }

  /** Moves the focus to the nearest unit or box in a direction. Being out of line counts for more than being far. */
  function move(across: number, down: number): void {
    const stops = all('main > :not([hidden]) :is([tabindex], button)');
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
    if (key === 'Escape') {
      search.value = '';
      search.blur();
      go('');
    } else if (target === search) {
      const best = search.value.trim() ? found()[0] : undefined;
      if (key === 'Enter' && best) go(best.name);
      else if (down > 0) all('#detail button')[0]?.focus();
      else return;
    } else if (key === '/') search.select();
    else if ((key === 'Enter' || key === ' ') && target instanceof SVGElement) activate(target);
    else if (down && byId('detail').contains(target as Node)) {
      const buttons = all('#detail button');
      (buttons[buttons.indexOf(target as HTMLElement) + down] ?? search).focus();
    } else if (across || down) move(across, down);
    else return;
    event.preventDefault();
  }

  search.addEventListener('input', () => {
    const idle = (): ChildNode[] => (chosen ? views.details(chosen) : help);
    byId('detail').replaceChildren(...(search.value.trim() ? views.matches(found()) : idle()));
    mark();
  });
  byId('theme').addEventListener('click', () => {
    const root = document.documentElement;
    root.dataset.theme = getComputedStyle(root).colorScheme === 'dark' ? 'light' : 'dark';
  });
  document.addEventListener('click', ({ target }) => activate(target));
  document.addEventListener('keydown', onKey);
  window.addEventListener('hashchange', followAddress);

  for (const part of all('#overview > *')) makeOperable(part);
  show('overview');
  followAddress();
}
