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
[hidden] { display: none !important }
body { margin: 0; height: 100dvh; display: grid; grid-template: auto minmax(0, 1fr) / minmax(0, 1fr) auto; font: 14px/1.4 ${SANS}; color: var(--ink); background: var(--paper) }
header { grid-column: 1 / -1; display: flex; flex-wrap: wrap; gap: .4rem; align-items: center; padding: .6rem 1.5rem; border-bottom: 1px solid var(--border) }
nav, .tools { display: flex; gap: .4rem } #search { width: 13rem; min-width: 0 }
#warning { flex: 100%; margin: 0; padding: .3rem .7rem; border-radius: 6px; color: var(--amber); background: var(--amberWash); overflow-wrap: anywhere }
h1 { font-size: 1.1rem; margin: 0 auto 0 0; overflow-wrap: anywhere } h1 small { display: inline; font-weight: normal; margin-left: .6rem }
h2 { font: 700 1rem ${FIXED}; margin: 0 } h3 { font-size: .85rem; margin: 1.2rem 0 .3rem } p { margin: .5rem 0 }
small { display: block; color: var(--muted); font-size: .8rem }
button, input, kbd { font: inherit; color: inherit; border: 1px solid var(--border); border-radius: 6px; background: var(--card); padding: .25rem .65rem }
kbd { font: .8rem ${FIXED}; padding: 0 .35rem }
button { cursor: pointer } [data-view][aria-pressed=true] { background: var(--target); border-color: var(--target); color: var(--onTarget) }
:focus-visible { outline: 2px solid var(--blue); outline-offset: 1px }
:focus:not(:focus-visible) { outline: none }
.members { max-width: 1050px; margin: 0 auto 1rem; padding: 0 1.5rem }
main { overflow: auto; min-height: 0; min-width: 0 }
aside { position: relative; width: 23rem; min-height: 0; border-left: 1px solid var(--border); background: var(--band) }
#detail { height: 100%; overflow: auto; padding: 1rem; overflow-wrap: anywhere; outline: none } #detail > :first-child { margin: 0 2.5rem .3rem 0 }
#close { position: absolute; top: .6rem; right: 1.1rem } .verdict { white-space: pre-line }
ul { list-style: none; margin: 0; padding: 0 } li { margin: .35rem 0 } a { color: var(--blue) }
#overview { padding: 1rem 0 } #overview svg { display: block; overflow: visible; width: 100%; min-width: 920px; max-width: 1100px; margin: auto }
#waves, #timeline { padding: .5rem 1.5rem }
#graph, #graph > svg { position: relative; display: block; width: 100%; height: 100%; overflow: clip; cursor: grab; user-select: none; touch-action: none }
#graph svg svg { overflow: visible } .zoom { position: absolute; z-index: 1; right: 1rem; bottom: 1rem; display: flex; gap: .3rem }
.row { display: grid; grid-template-columns: 5rem minmax(0, 1fr); align-items: baseline; padding: 3px 0; border-bottom: 1px solid var(--band) }
.row b { color: var(--muted); font-weight: normal; font-size: .8rem }
.unit { font: .8rem ${FIXED}; padding: 2px 6px; margin: 1px 3px 1px 0; text-align: left; overflow-wrap: anywhere; scroll-margin: 3rem }
.unit.target { background: var(--blueWash) } .flagged { border: 2px solid var(--red) } .absent { color: var(--muted); font: .8rem ${FIXED} }
.card, [role=button] { cursor: pointer; scroll-margin: 3rem } .card:hover .face, .fold:hover .face { stroke: var(--blue) }
button.selected { outline: 2px solid var(--blue) } .card.selected .face, .fold.found .face { stroke: var(--blue); stroke-width: 3 }
.card.awaited .face { stroke: var(--blue); stroke-width: 2; stroke-dasharray: none }
.card.selected:focus-visible { outline: none } .hint { font-size: 12px; font-weight: 400; fill: var(--blue) }
.faded { opacity: .2 }
.lane { display: grid; grid-template-columns: minmax(0, 21rem) minmax(50%, 1fr) 4.5rem; column-gap: .5rem; align-items: center }
.lane > small { text-align: right } .lane > .cause { grid-column: 2 / -1; text-align: left; color: var(--red); overflow-wrap: anywhere; margin-bottom: .3rem }
.track { position: relative; align-self: stretch; min-height: 1.2rem; background-image: linear-gradient(90deg, var(--border) 1px, transparent 1px) }
.track > * { position: absolute } .track i { top: calc(50% - .4rem); height: .8rem; border-radius: 2px }
.axis { position: sticky; top: 0; z-index: 1; background: var(--paper); border-bottom: 1px solid var(--border) }
.axis .track { background: none; overflow: clip } .axis .track small { padding-left: 3px; border-left: 1px solid var(--line); white-space: nowrap }
.key span { display: inline-block; margin-right: 1rem; font-size: .8rem; color: var(--muted) } .key i { display: inline-block; width: 1rem; height: .6rem; margin-right: .3rem; border-radius: 2px }
.slot { background: var(--border) } .run { background: var(--blue); min-width: 2px } .run.critical { background: var(--chain) } .run.failed { background: var(--red) }
@media (width <= 79rem) {
  body { grid-template: auto minmax(0, 1fr) auto / minmax(0, 1fr) }
  aside { width: auto; height: 45dvh; border-left: 0; border-top: 1px solid var(--border) }
}
@media (width <= 44rem) {
  header, #waves, #timeline { padding-inline: .75rem } h1 { flex: 100% } .tools, #search { flex: 1; width: 9rem }
  .lane { grid-template-columns: minmax(0, 1fr) 4rem } .lane > :first-child, .lane > .cause { grid-column: 1 / -1 }
}
`;
