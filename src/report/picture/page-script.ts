/// <reference lib="dom" />
import type { PageRow, PageUnit } from './page-data.js';

/** Runs in the browser. Its source is copied into the page, so it may use nothing from outside itself. */
export function pageScript(): void {
  const byId = (id: string): HTMLElement => document.getElementById(id) as HTMLElement;
  const units: PageUnit[] = JSON.parse(byId('data').textContent ?? '[]');
  const search = byId('search') as HTMLInputElement;
  const svg = document.querySelector<SVGSVGElement>('#graph svg');

  // Text from unit files only ever becomes text nodes.
  function make(tag: string, className: string, ...children: (Node | string)[]): HTMLElement {
    const element = document.createElement(tag);
    element.className = className;
    element.append(...children);
    return element;
  }

  function unitButton(name: string): HTMLElement {
    const unit = units.find((candidate) => candidate.name === name);
    if (!unit) return make('span', 'absent', name);
    const button = make('button', `unit ${name.replace(/.*\./, '')}${unit.flagged ? ' flagged' : ''}`, name);
    button.dataset.unit = name;
    return button;
  }

  function select(name: string): void {
    const unit = units.find((candidate) => candidate.name === name);
    if (!unit) return;
    const end = (other: string): (Node | string)[] => [other === name ? 'it' : unitButton(other)];
    const row = ({ from, verb, to, origin }: PageRow): HTMLElement =>
      make('li', '', ...end(from), ` ${verb} `, ...end(to), make('small', '', origin));
    byId('detail').replaceChildren(
      make('h2', '', unit.name),
      make('p', '', unit.description, make('small', '', unit.file)),
      make('p', '', unit.verdict),
      ...unit.sections.flatMap(({ title, rows }) => [make('h3', '', title), make('ul', '', ...rows.map(row))]),
      ...(unit.diagnostics.length > 0
        ? [make('h3', '', 'Diagnostics'), make('ul', '', ...unit.diagnostics.map((line) => make('li', '', line)))]
        : []),
    );
    for (const element of document.querySelectorAll<HTMLElement>('main [data-unit]'))
      element.classList.toggle('selected', element.dataset.unit === name);
    for (const edge of document.querySelectorAll('.edge')) {
      edge.classList.toggle('faded', !edge.querySelector('title')?.textContent?.split('->').includes(name));
    }
  }

  function drawWaves(): void {
    const waves = [...new Set(units.map(({ wave }) => wave))];
    const members = (wave: number | undefined): HTMLElement[] =>
      units.filter((unit) => unit.wave === wave).map(({ name }) => unitButton(name));
    byId('waves').append(
      ...waves.map((wave) =>
        make(
          'div',
          'row',
          make('b', '', wave === undefined ? 'no job' : `wave ${wave}`),
          make('div', '', ...members(wave)),
        ),
      ),
    );
  }

  function drawTimeline(): void {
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
    for (const { name, ready, started, finished, result } of timed) {
      const track = make(
        'div',
        'track',
        bar('slot', ready, started),
        bar(result === 'done' ? 'run' : 'run failed', started, finished),
      );
      byId('timeline').append(
        make(
          'div',
          'lane',
          make('div', '', unitButton(name)),
          track,
          make('small', '', `${Math.round(finished - started)} ms`),
        ),
      );
    }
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

  function show(view: string): void {
    for (const section of document.querySelectorAll<HTMLElement>('main > section'))
      section.hidden = section.id !== view;
    for (const tab of document.querySelectorAll<HTMLElement>('[data-view]'))
      tab.setAttribute('aria-pressed', String(tab.dataset.view === view));
  }

  const matches = (name: string): boolean => name.toLowerCase().includes(search.value.toLowerCase());
  search.addEventListener('input', () => {
    for (const element of document.querySelectorAll<HTMLElement>('main [data-unit]'))
      element.classList.toggle('faded', !matches(element.dataset.unit ?? ''));
  });
  search.addEventListener('keydown', (event) => {
    if (event.key === 'Enter') select(units.find(({ name }) => matches(name))?.name ?? '');
  });
  document.addEventListener('click', (event) => {
    const { unit, view } = (event.target as Element).closest<HTMLElement>('[data-unit], [data-view]')?.dataset ?? {};
    if (unit) select(unit);
    if (view) show(view);
  });

  for (const node of document.querySelectorAll<SVGElement>('.node:not(.wave)'))
    node.dataset.unit = node.querySelector('title')?.textContent ?? '';
  drawWaves();
  drawTimeline();
  if (svg) panAndZoom(svg);
  show(units.some(({ time }) => time) ? 'timeline' : 'waves');
}
