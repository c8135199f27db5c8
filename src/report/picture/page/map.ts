/// <reference lib="dom" />
// The page's map: every phase unfolded in one picture, which can be panned and zoomed.

export interface MapView {
  /** Brings a part of the picture to the middle, at a size that can be read. */
  moveTo(part: Element): void;
}

/** Runs in the browser. Its source is copied into the page, so it may use nothing from outside itself. */
export function mapView(section: HTMLElement): MapView {
  /** Pixels on the screen for one of the picture's. Its smallest text is still legible at the first. */
  const [LEGIBLE, LARGEST] = [0.92, 4];
  /** A press that moves further than this many pixels is a drag, and chooses nothing. */
  const CLICK_SLACK = 4;
  const picture = document.createElementNS('http://www.w3.org/2000/svg', 'svg');
  const whole = { width: 0, height: 0 };
  for (const part of document.querySelectorAll<HTMLElement>('#overview > *')) {
    const spare = part.dataset.unfolded ? undefined : part.querySelector('script')?.textContent;
    picture.insertAdjacentHTML('beforeend', spare ?? (part.querySelector('svg') ?? part).outerHTML);
    const slice = picture.lastElementChild as SVGSVGElement;
    const { width, height } = slice.viewBox.baseVal;
    for (const [name, value] of Object.entries({ y: whole.height, width, height }))
      slice.setAttribute(name, String(value));
    Object.assign(whole, { width, height: whole.height + height });
  }
  for (const card of picture.querySelectorAll('.card')) {
    card.setAttribute('tabindex', '0');
    card.setAttribute('role', 'button');
  }
  section.append(picture);

  /** The point of the picture that is at the top left corner. */
  const view = { x: 0, y: 0, scale: 1 };
  const fitting = (): number => Math.min(section.clientWidth / whole.width, section.clientHeight / whole.height);

  function draw(): void {
    const { x, y, scale } = view;
    picture.setAttribute('viewBox', `${x} ${y} ${section.clientWidth / scale} ${section.clientHeight / scale}`);
  }

  function pan(across: number, down: number): void {
    view.x += across / view.scale;
    view.y += down / view.scale;
    draw();
  }

  /** What is at that place in the section stays there. */
  function zoom(factor: number, left = section.clientWidth / 2, top = section.clientHeight / 2): void {
    pan(left, top);
    view.scale = Math.max(Math.min(fitting(), LEGIBLE), Math.min(LARGEST, view.scale * factor));
    pan(-left, -top);
  }

  function showAll(): void {
    const scale = fitting();
    const [x, y] = [whole.width - section.clientWidth / scale, whole.height - section.clientHeight / scale];
    Object.assign(view, { x: x / 2, y: y / 2, scale });
    draw();
  }

  function moveTo(part: Element): void {
    view.scale = Math.max(view.scale, LEGIBLE);
    draw();
    const [inner, outer] = [part.getBoundingClientRect(), section.getBoundingClientRect()];
    const fits = whole.width * view.scale <= outer.width;
    if (fits) view.x = (whole.width - outer.width / view.scale) / 2;
    pan(
      fits ? 0 : (inner.left + inner.right - outer.left - outer.right) / 2,
      (inner.top + inner.bottom - outer.top - outer.bottom) / 2,
    );
  }

  const controls = document.createElement('div');
  controls.className = 'zoom';
  for (const [text, label, act] of [
    ['+', 'Zoom in', () => zoom(1.4)],
    ['−', 'Zoom out', () => zoom(1 / 1.4)],
    ['All', 'Show the whole map', showAll],
  ] as const) {
    const button = Object.assign(document.createElement('button'), { textContent: text, ariaLabel: label });
    button.addEventListener('click', act);
    controls.append(button);
  }
  section.prepend(controls);

  let dragged = 0;
  picture.addEventListener('wheel', (event) => {
    event.preventDefault();
    const { left, top } = section.getBoundingClientRect();
    zoom(Math.exp(-event.deltaY / 600), event.clientX - left, event.clientY - top);
  });
  picture.addEventListener('pointerdown', () => {
    dragged = 0;
  });
  picture.addEventListener('pointermove', ({ buttons, movementX, movementY }) => {
    if (buttons === 0) return;
    dragged += Math.hypot(movementX, movementY);
    pan(-movementX, -movementY);
  });
  picture.addEventListener('click', (event) => dragged > CLICK_SLACK && event.stopPropagation());
  picture.addEventListener('dblclick', showAll);
  section.addEventListener('focusin', ({ target }) => {
    if (target instanceof SVGElement && target.matches(':focus-visible')) moveTo(target);
  });
  new ResizeObserver(() => section.clientWidth > 0 && draw()).observe(section);

  view.scale = Math.max(LEGIBLE, Math.min(1.1, section.clientWidth / whole.width));
  view.x = Math.min(0, (whole.width - section.clientWidth / view.scale) / 2);
  view.y = -16;
  draw();
  return { moveTo };
}
