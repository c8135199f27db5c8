// The page's style sheet. Its colours are variables, so that one button can switch the pictures and all around them.
import { colours, DARK, FIXED, LIGHT, type Palette, SANS, SHAPES } from '../draw/theme.js';

const variables = (palette: Palette, scheme: string): string =>
  `color-scheme: ${scheme}; ${Object.entries(palette)
    .map(([name, colour]) => `--${name}: ${colour}`)
    .join('; ')}`;

const BY_VARIABLE = Object.fromEntries(Object.keys(LIGHT).map((name) => [name, `var(--${name})`])) as Palette;

export const STYLE = `
:root { ${variables(LIGHT, 'light')} }
:root[data-theme=dark] { ${variables(DARK, 'dark')} }
@media (prefers-color-scheme: dark) { :root:not([data-theme]) { ${variables(DARK, 'dark')} } }
${SHAPES}
${colours(BY_VARIABLE)}
* { box-sizing: border-box }
body { margin: 0; height: 100vh; display: grid; grid-template: auto minmax(0, 1fr) / minmax(0, 1fr) 23rem; font: 14px/1.4 ${SANS}; color: var(--ink); background: var(--paper) }
header { grid-column: 1 / -1; display: flex; flex-wrap: wrap; gap: .4rem; align-items: center; padding: .6rem 1.5rem; border-bottom: 1px solid var(--border) }
h1 { font-size: 1.1rem; margin: 0 auto 0 0; overflow-wrap: anywhere } h1 small { display: inline; font-weight: normal; margin-left: .6rem }
h2 { font: 700 1rem ${FIXED}; margin: 0 } h3 { font-size: .85rem; margin: 1.2rem 0 .3rem } p { margin: .5rem 0 }
small { display: block; color: var(--muted); font-size: .8rem }
button, input, kbd { font: inherit; color: inherit; border: 1px solid var(--border); border-radius: 6px; background: var(--card); padding: .25rem .65rem }
kbd { font: .8rem ${FIXED}; padding: 0 .35rem }
button { cursor: pointer } [data-view][aria-pressed=true] { background: var(--target); border-color: var(--target); color: var(--onTarget) }
:focus-visible { outline: 2px solid var(--blue); outline-offset: 1px }
:focus:not(:focus-visible) { outline: none }
.members { max-width: 1050px; margin: 0 auto 1rem; padding: 0 1.5rem }
main, aside { overflow: auto; min-height: 0; min-width: 0 }
aside { padding: 1rem; border-left: 1px solid var(--border); background: var(--band); overflow-wrap: anywhere }
ul { list-style: none; margin: 0; padding: 0 } li { margin: .35rem 0 } a { color: var(--blue) }
#overview { padding: 1rem 0 } #overview svg { display: block; overflow: visible; width: 100%; min-width: 920px; max-width: 1100px; margin: auto }
#waves, #timeline { padding: .5rem 1.5rem }
#graph, #graph > svg { width: 100%; height: 100%; overflow: hidden; cursor: grab; user-select: none; touch-action: none }
.row { display: grid; grid-template-columns: 4.5rem 1fr; align-items: baseline; padding: 3px 0; border-bottom: 1px solid var(--band) }
.row b { color: var(--muted); font-weight: normal; font-size: .8rem }
.unit { font: .8rem ${FIXED}; padding: 2px 6px; margin: 1px 3px 1px 0; text-align: left }
.unit.target { background: var(--blueWash) } .flagged { border: 2px solid var(--red) } .absent { color: var(--muted); font: .8rem ${FIXED} }
.card, [role=button] { cursor: pointer; scroll-margin: 3rem } .card:hover .face, .fold:hover .face { stroke: var(--blue) }
button.selected { outline: 2px solid var(--blue) } .card.selected .face, .fold.found .face { stroke: var(--blue); stroke-width: 3 }
.card.awaited .face { stroke: var(--blue); stroke-width: 2; stroke-dasharray: none }
.card.selected:focus-visible { outline: none } .hint { font-size: 12px; font-weight: 400; fill: var(--blue) }
.faded { opacity: .2 }
.lane { display: grid; grid-template-columns: 18rem 1fr 5rem; gap: .5rem; align-items: center }
.track { position: relative; height: .8rem } .track i { position: absolute; height: 100%; border-radius: 2px }
.slot { background: var(--chain) } .run { background: var(--blue); min-width: 1px } .run.failed { background: var(--red) }
@media (max-width: 79rem) { body { grid-template: auto minmax(0, 1fr) 30vh / minmax(0, 1fr) } aside { border-left: 0; border-top: 1px solid var(--border) } }
`;
