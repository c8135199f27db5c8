// The page: one file that needs no network. Each phase is drawn twice, folded and unfolded, and a click swaps the two.

import { createHash } from 'node:crypto';
import type { Planned } from '../../../explain/planned.js';
import { foldedIn } from '../draw/fold.js';
import { drawLegend } from '../draw/legend.js';
import { escaped, type Slice, WIDTH } from '../draw/pen.js';
import { drawPhase } from '../draw/phase.js';
import { drawRings } from '../draw/svg.js';
import type { Phase, Scene } from '../scene/types.js';
import { pageData } from './data.js';
import { mapView } from './map.js';
import { type PageParts, pageScript } from './script.js';
import { searchUnits } from './search.js';
import { STYLE } from './style.js';
import { timelineView } from './timeline.js';
import { pageViews } from './views.js';

const svg = ({ height, body }: Slice): string =>
  height > 0 ? `<svg viewBox="0 0 ${WIDTH} ${Math.ceil(height)}">${body}</svg>` : '';

/** A browser takes too long to show more cards than this, so a larger phase unfolds into a list of names. */
const MOST_UNFOLDED = 1000;

/** The unfolded drawing waits as a string, which costs the browser nothing until it is wanted. */
function phaseElement(phase: Phase, index: number, scene: Scene): string {
  const unfolded =
    foldedIn(phase).length > 0 && phase.cards.length <= MOST_UNFOLDED ? svg(drawPhase(phase, scene, true)) : '';
  const spare = unfolded && `<script type="text/plain">${unfolded}</script>`;
  return `<div class="phase" id="phase-${index}" data-name="${escaped(phase.name)}">${svg(drawPhase(phase, scene))}${spare}</div>`;
}

/** Its policy allows no script but its own. */
export function toPage(scene: Scene, plans: readonly Planned[]): string {
  const data = JSON.stringify(pageData(scene, plans)).replaceAll('<', '\\u003c');
  const parts: PageParts = { pageViews, timelineView, mapView, searchUnits };
  const script = `(${pageScript})({${Object.entries(parts).map(([name, part]) => `${name}:${part}`)}})`;
  const warning = scene.timings?.warning;
  const hash = createHash('sha256').update(script).digest('base64');
  const cards = scene.phases.flatMap((phase) => phase.cards);
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${hash}'">
<title>${escaped(scene.title)}</title>
<style>${STYLE}</style>
<header>
<h1>${escaped(scene.title)}<small>${escaped(scene.summary)}</small></h1>
<nav><button data-view="overview">Overview</button>
<button data-view="waves">Waves</button>
${scene.timings ? '<button data-view="timeline">Timeline</button>' : ''}
<button data-view="graph">Map</button></nav>
<div class="tools"><input id="search" type="search" placeholder="Find a unit  /" aria-label="Find a unit">
<button id="theme" aria-label="Switch between light and dark">◐</button>
<button id="help" aria-label="Help">?</button></div>
${warning ? `<p id="warning" role="alert">Warning: ${escaped(warning)}.</p>` : ''}
</header>
<main>
<section id="overview">${svg(drawRings(scene))}${svg(drawLegend(scene, cards))}
${scene.phases.map((phase, index) => phaseElement(phase, index, scene)).join('\n')}</section>
<section id="timeline" hidden></section><section id="waves" hidden></section><section id="graph" hidden></section>
</main>
<aside id="panel"><button id="close" aria-label="Close the panel">×</button>
<div id="detail" tabindex="-1" aria-live="polite"><h3>Choose a unit</h3>
<p>Click a unit to see why it starts, what it waits for, and the file and line behind each claim. The address then links to it.</p>
<p>Click a folded box to unfold its phase, and the phase's heading to fold it again.</p>
<p>The map shows every unit at once. Drag to pan, scroll to zoom, and double-click to see it whole.</p>
<h3>Keys</h3>
<ul><li><kbd>/</kbd> find a unit</li><li><kbd>Tab</kbd> or the arrows: move</li><li><kbd>Enter</kbd> choose, unfold or fold</li><li><kbd>Esc</kbd> close this panel</li><li><kbd>?</kbd> this help</li></ul></div></aside>
<script id="data" type="application/json">${data}</script>
<script>${script}</script>
</html>
`;
}
