import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { toSvg } from '../../src/report/picture/draw/svg.js';
import { toMermaid, tooLargeForMermaid } from '../../src/report/picture/mermaid.js';
import { bootScene } from '../../src/report/picture/scene/boot.js';
import { folderWith, project, run } from '../support/live.js';
import { planWith, service, target } from '../support/memory.js';
import { needs } from '../support/needs.js';
import { drawn, imageWith, useBrowser } from '../support/pictures.js';

const open = useBrowser();
const CYCLE = `${project}/fixtures/cycle`;
const sceneOf = (files, options) =>
  bootScene({ ...planWith(files), settings: { PassOver: [], DoNotPassOver: [] } }, options);

const wordsIn = (markup) =>
  Array.from(markup.matchAll(/<text.*?<\/text>/g), ([element]) => element.replace(/<.*?>/g, ''));
/** The words on each unit's card, by its name. */
const cardsIn = (svg) =>
  Object.fromEntries(
    Array.from(svg.matchAll(/data-unit="(.*?)"(.*?)<\/g>/g), ([, unit, body]) => [unit, wordsIn(body)]),
  );

test('plumbing is folded, and what someone installed or changed keeps its name and says what it waits for', () => {
  const root = imageWith(0, {
    'etc/systemd/system/systemd-step39.service.d/own.conf': '[Service]\nNice=1\n',
    'etc/systemd/system/service.d/all.conf': '[Service]\nNice=2\n',
  });
  const { text } = drawn('svg', 'graph', '--root', root);
  const cards = cardsIn(text);
  expect(Object.keys(cards)).toEqual([
    'systemd-step39.service',
    'sysinit.target',
    'basic.target',
    'nginx.service',
    'redis.service',
    'shop.service',
    'multi-user.target',
  ]);
  expect(wordsIn(text)).toContain('early boot: 40 more units');
  expect(cards['nginx.service']).toEqual([
    'nginx.service',
    'Web server',
    'waits for basic.target and',
    'network-online.target',
    '12',
  ]);
  expect(cards['systemd-step39.service']).toEqual(expect.arrayContaining(['passed over', 'local', '9']));
  // The three members of multi-user.target have no arrow for that.
  expect(
    Array.from(text.matchAll(/class="edge (\w+)" data-from="(.*?)" data-to="(.*?)"/g), (edge) => edge.slice(1)),
  ).toEqual([
    ['Requires', 'shop.service', 'nginx.service'],
    ['Requisite', 'shop.service', 'redis.service'],
  ]);
});

test('--all gives every job a card, and --focus only the neighbours', () => {
  const root = imageWith();
  const units = (...flags) => Object.keys(cardsIn(drawn('svg', 'graph', '--root', root, ...flags).text)).sort();
  const { jobs } = run(['plan', '--root', root, '--json']).json();
  expect(units('--all')).toEqual(jobs.map(({ unit }) => unit).sort());
  expect(units('--focus', 'redis')).toEqual(['multi-user.target', 'redis.service', 'shop.service']);
});

test('a target ends a phase only if it waits for the target before it', () => {
  const files = { 'main.target': target('DefaultDependencies=no | Wants=a.service'), 'a.service': service() };
  expect(sceneOf(files).phases.map(({ endsWith }) => endsWith?.unit)).toEqual(['sysinit.target', undefined]);
});

test('the legend has a line and a head of its own for each kind, whatever the colours', () => {
  const [legend] = drawn('svg', 'graph', '--root', imageWith(40)).text.match(/<g class="legend">.*/);
  const samples = Array.from(
    legend.matchAll(/<path class="wire.*? (stroke-width.*?)\/><path class="head (\w+).*? d="(.*?)".*?>(\w+):/g),
    ([, line, fill, head, kind]) => [kind, `${line} ${fill} ${head}`],
  );
  expect(samples.map(([kind]) => kind)).toEqual([
    'After',
    'Wants',
    'Requires',
    'Requisite',
    'BindsTo',
    'Upholds',
    'PartOf',
  ]);
  expect(new Set(samples.map(([, shape]) => shape)).size).toBe(7);
});

/** Runs in the browser, with whatever fonts it has. */
function measure() {
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];
  const rect = (element) => element.getBoundingClientRect();
  const overlap = (a, b) =>
    Math.min(a.right, b.right) - Math.max(a.left, b.left) > 2 &&
    Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2;
  const texts = all('text').map((text) => ({ text, box: rect(text) }));
  const faces = all('.card > .face').map(rect);
  const pointsOf = (path) =>
    Array.from({ length: path.getTotalLength() / 4 }, (_, step) =>
      path.getPointAtLength(step * 4).matrixTransform(path.getScreenCTM()),
    );
  const top = (unit) => rect(all('.card').findLast(({ dataset }) => dataset.unit === unit)).top;
  return {
    width: rect(document.documentElement).width,
    smallest: Math.min(
      ...texts.map(({ text }) => Number.parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a),
    ),
    faults: [
      ...texts
        .filter(
          ({ text, box }) =>
            box.left < 0 ||
            box.right > (text.closest('.card') ? rect(text.closest('.card').querySelector('.face')).right : 1000),
        )
        .map(({ text }) => `sticks out: ${text.textContent}`),
      ...texts
        .filter((a) => texts.some((b) => a !== b && overlap(a.box, b.box)))
        .map(({ text }) => `overlaps: ${text.textContent}`),
      ...all('.edge .wire')
        .filter((path) =>
          pointsOf(path).some(({ x, y }) =>
            faces.some((face) => x > face.left + 1 && x < face.right - 1 && y > face.top + 1 && y < face.bottom - 1),
          ),
        )
        .map((path) => `crosses a card: ${path.parentNode.dataset.from}`),
      ...all('[data-from]')
        .filter(({ dataset }) => top(dataset.to) >= top(dataset.from))
        .map(({ dataset }) => `points down: ${dataset.from}`),
    ],
  };
}

needs('chromium').each([
  ['a server', () => ['graph', '--root', imageWith(12)]],
  ['a desktop of 200 jobs', () => ['graph', '--root', imageWith(153)]],
  ['the demo', () => ['graph', '--units', `${project}/fixtures/demo`, 'demo.target']],
  ['the cycle', () => ['graph', '--root', CYCLE]],
  ['a comparison', () => ['diff', imageWith(12), CYCLE]],
])('at 1,000 pixels, %s has text of 11 pixels or more, and nothing in the way of it', async (_, command) => {
  const { width, smallest, faults } = await (await open(drawn('svg', ...command()).file)).evaluate(measure);
  expect([width, faults]).toEqual([1000, []]);
  expect(smallest).toBeGreaterThanOrEqual(11);
});

needs('chromium')('an SVG is well formed whatever a description holds, and follows a dark screen', async () => {
  const page = await open(drawn('svg', 'graph', '--root', imageWith()).file, { colorScheme: 'dark' });
  expect(await page.locator('parsererror, img, script').count()).toBe(0);
  expect(await page.textContent('[data-unit="shop.service"] title')).toContain('</script></text><img src=x');
  expect(await page.$eval('.paper', (paper) => getComputedStyle(paper).fill)).toBe('rgb(13, 17, 23)');
});

test('a ring gives each edge its cause, and marks the dropped job and what each fix removes', () => {
  const { text } = drawn('svg', 'graph', '--root', CYCLE, '--cycles');
  const edges = Array.from(text.matchAll(/<g class="edge.*?<\/g>/g), ([edge]) => wordsIn(edge).join(' | '));
  expect(edges).toEqual([
    'fix 2 | local-fs.target waits for vault.mount | fstab gives vault.mount Before=local-fs.target | /etc/fstab:3 | fix 2 removes this wait',
    'vault.mount waits for unlock.service | fstab gives vault.mount After=unlock.service | /etc/fstab:3',
    'fix 1 | unlock.service waits for sysinit.target | by default, as every service does | /etc/systemd/system/unlock.service | fix 1 removes this wait',
    'sysinit.target waits for local-fs.target | sysinit.target has After=local-fs.target | bootwave/targets/sysinit.target:4',
  ]);
  expect(cardsIn(text)['local-fs.target']).toContain('job dropped');
  expect(text).not.toMatch(/wave \d/);
  expect(readFileSync(`${project}/docs/cycle.svg`, 'utf8')).toBe(text);
});

test.each(['svg', 'html', 'mmd'])('the .%s of a cycle writes out its fixes, also where there is no plan', (ending) => {
  expect(drawn(ending, 'graph', '--root', CYCLE).text).toContain('set DefaultDependencies=no in unlock.service');
  const units = folderWith({
    'a.service': service('Requires=b.service | After=b.service'),
    'b.service': service('After=a.service'),
  });
  const { status, text } = drawn(ending, 'graph', '--units', units, 'a');
  expect([status, text]).toEqual([1, expect.stringMatching(/remove b.service from After= at/)]);
});

test('a long ring is shortened unless the cycles are asked for', () => {
  const names = Array.from({ length: 60 }, (_, index) => `u${index}.service`);
  const files = Object.fromEntries(names.map((name, index) => [name, service(`After=${names.at(index - 1)}`)]));
  const edges = (options) =>
    sceneOf({ ...files, 'main.target': target(`Wants=${names.join(' ')}`) }, options).rings[0].edges;
  const short = edges();
  expect(short.map(({ to }) => to)).toEqual([...short.slice(1), short[0]].map(({ from }) => from));
  expect([short.length, short[4].reason]).toEqual([9, 'by way of 51 more units, which --cycles shows']);
  expect(edges({ cycles: true })).toHaveLength(60);
});

test('diff -o draws what was added, removed and changed, and still prints and exits as before', () => {
  const after = imageWith(1, {
    'etc/systemd/system/redis.service -> /dev/null': '',
    'etc/systemd/system/shop.service': service(),
    'etc/systemd/system/nginx.service.d/own.conf': '[Unit]\nAfter=shop.service\n',
  });
  const before = imageWith(0, { 'etc/systemd/system/shop.service': service() });
  const { status, stdout, text } = drawn('svg', 'diff', before, after);
  expect([status, stdout]).toEqual([1, run(['diff', before, after]).stdout]);
  const cards = cardsIn(text);
  expect([cards['daemon0.service'].at(-1), cards['redis.service'].at(-1)]).toEqual(['added', 'removed']);
  expect(cards['nginx.service']).toEqual([
    'nginx.service',
    '+',
    'After=shop.service',
    'waits for',
    '+ shop.service',
    'changed',
  ]);
  expect(cards['shop.service']).toEqual(['shop.service']);
  expect(drawn('mmd', 'diff', before, after).text).toContain('now waits for shop.service');
  expect(drawn('html', 'diff', before, after).text).toContain('It is removed in the second boot.');
  expect(run(['diff', before, after, '-o', 'a.png'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('.svg, .html, .mmd'),
  });
});

test('Mermaid gets names and descriptions only as quoted labels, with nothing in them that it would act on', () => {
  const { text } = drawn('mmd', 'graph', '--root', imageWith());
  expect(text).toMatch(/^flowchart BT\n/);
  expect(text).toContain('early boot: 41 units');
  expect(text).toContain('<b>nginx.service</b><br>Web server<br>waits for basic.target, network-online.target');
  expect(text).toMatch(/u\d+ ==>\|Requires\| u\d+\n\s+u\d+ --o\|Requisite\| u\d+/);
  const shop = text.match(/\("<b>shop.service<\/b><br>(.*?)<br>/)[1];
  expect(shop.replace(/#\d+;/g, '')).toMatch(/^[\w /=.-]+$/);
  const read = shop.replace(/#(\d+);/g, (_, code) => String.fromCodePoint(code));
  expect(read).toContain(
    '</script></text><img src=x onerror="window.hit=1"> ]]> `a` $\u200b$\u200bb$\u200b$\u200b fa:\u200bfa-x',
  );
});

test('10,000 units give a picture of a few cards, led by the unit that the rest wait for', () => {
  const names = Array.from({ length: 10_000 }, (_, index) => `u@${index}.service`);
  const files = {
    'u@.service': service('Requires=z.service | After=z.service'),
    'z.service': service(),
    'main.target': target(`Wants=${names.join(' ')}`),
  };
  const scene = sceneOf(files);
  const svg = toSvg(scene);
  expect(Object.keys(cardsIn(svg)).slice(0, 2)).toEqual(['sysinit.target', 'z.service']);
  expect(wordsIn(svg).join('\n')).toMatch(/services: 9985 more units\n.*u@\*\.service \(9985\)/);
  expect(Number(svg.match(/height="(\d+)"/)[1])).toBeLessThan(1500);
  expect(tooLargeForMermaid(toMermaid(scene))).toBeUndefined();
});

test('a chart that Mermaid would refuse is written with a warning', () => {
  const { status, stderr } = drawn('mmd', 'graph', '--root', imageWith(450), '--all');
  expect([status, stderr]).toEqual([0, expect.stringContaining('Mermaid draws at most 50000 and 500')]);
});
