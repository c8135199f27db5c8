import { createHash } from 'node:crypto';
import type { Planned } from '../../explain/planned.js';
import type { Trace } from '../../explain/trace.js';
import { count } from '../terminal.js';
import { pageUnits } from './page-data.js';
import { pageScript } from './page-script.js';
import type { Picture } from './picture.js';
import { toSvg } from './svg.js';

const STYLE = `
* { box-sizing: border-box }
body { margin: 0; height: 100vh; display: grid; grid-template: auto 1fr / 1fr 26rem; font: 14px system-ui, sans-serif; color: #1f2328; background: #fff }
header { grid-column: 1 / 3; display: flex; gap: .5rem; align-items: center; padding: .5rem 1rem; border-bottom: 1px solid #d0d7de }
h1 { font-size: 1rem; margin: 0 auto 0 0 } h1 small { display: inline; font-weight: normal; margin-left: .5rem }
h2 { font-size: 1rem; margin: 0 } h3 { font-size: .85rem; margin: 1rem 0 .25rem }
small { display: block; color: #57606a; font-size: .8rem }
button, input { font: inherit; color: inherit; border: 1px solid #afb8c1; border-radius: 5px; background: #fff; padding: .25rem .6rem }
button { cursor: pointer } [aria-pressed=true] { background: #1f2328; color: #fff }
main, aside { overflow: auto; min-height: 0; min-width: 0 }
aside { padding: 1rem; border-left: 1px solid #d0d7de; background: #f6f8fa; overflow-wrap: anywhere }
ul { list-style: none; margin: 0; padding: 0 } li { margin: .3rem 0 }
#waves, #timeline { padding: .5rem 1rem }
#graph, #graph svg { width: 100%; height: 100%; overflow: hidden; cursor: grab; user-select: none; touch-action: none }
.row { display: grid; grid-template-columns: 4.5rem 1fr; align-items: baseline; padding: 2px 0; border-bottom: 1px solid #eaeef2 }
.row b { color: #57606a; font-weight: normal; font-size: .8rem }
.unit { font-size: .8rem; padding: 1px 5px; margin: 1px 2px 1px 0 }
.target { background: #cfe6ff } .socket, .timer, .path { background: #fff3c4 } .mount, .automount, .swap { background: #d7f5df } .slice, .device { background: #eaeef2 }
.flagged { border: 2px solid #d1242f } .absent { color: #57606a }
button.selected { outline: 2px solid #0969da } .node { cursor: pointer } .node.selected path { stroke: #0969da; stroke-width: 3 }
.faded { opacity: .15 }
.lane { display: grid; grid-template-columns: 18rem 1fr 5rem; gap: .5rem; align-items: center }
.track { position: relative; height: .8rem } .track i { position: absolute; height: 100% }
.slot { background: #f2cc60 } .run { background: #0969da; min-width: 1px } .run.failed { background: #d1242f }
@media (max-width: 60rem) { body { grid-template: auto 1fr 40vh / 1fr } header { grid-column: 1; flex-wrap: wrap } }
`;

/** One file that needs no network. Its policy allows no script but its own. */
export async function toPage(planned: Planned, picture: Picture, trace?: Trace): Promise<string> {
  const { plan } = planned;
  const svg = (await toSvg(picture)).replace(/^[\s\S]*?(?=<svg)/, '').replace(/<!--[\s\S]*?-->/g, '');
  const data = JSON.stringify(pageUnits(planned, picture, trace)).replaceAll('<', '\\u003c');
  const script = `(${pageScript})()`;
  const hash = createHash('sha256').update(script).digest('base64');
  const waves = count((plan.jobs.at(-1)?.wave ?? -1) + 1, 'wave');
  const summary = plan.ok ? `${count(plan.jobs.length, 'job')} in ${waves}` : 'cannot be planned';
  // A unit's name holds no character that HTML would read.
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${hash}'">
<title>Boot of ${plan.unit}</title>
<style>${STYLE}</style>
<header>
<h1>${plan.unit}<small>${summary}${plan.cycles.length > 0 ? `, ${count(plan.cycles.length, 'ordering cycle')}` : ''}</small></h1>
${trace ? '<button data-view="timeline">Timeline</button>' : ''}
<button data-view="waves">Waves</button>
<button data-view="graph">Graph</button>
<input id="search" type="search" placeholder="Find a unit" aria-label="Find a unit">
</header>
<main><section id="timeline"></section><section id="waves"></section><section id="graph">${svg}</section></main>
<aside id="detail"><p>Click a unit to see why it starts, what it waits for, and the file and line behind each claim.</p>
<p>In the graph, drag to pan, scroll to zoom, and double-click to see it whole.</p></aside>
<script id="data" type="application/json">${data}</script>
<script>${script}</script>
</html>
`;
}
