import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { folderWith, project, run } from '../support/live.js';
import { service, target } from '../support/memory.js';
import { locate, needs } from '../support/needs.js';

const HOSTILE = '</script><img src=x onerror="window.hit=1"> \\N "q" \x1b[31m';
const FILES = {
  'main.target': target('Wants=a.service b.service c.service t@x\\x2dy.service'),
  'a.service': service(`Description=${HOSTILE} | Requires=b.service | After=b.service c.service | Bad\x1b[2J=1`),
  'b.service': service('After=c.service'),
  'c.service': service(),
  't@.service': service(),
};
const graph = (...args) => run(['graph', 'main.target', '--units', folderWith(FILES), ...args]);
const edges = (...args) =>
  graph('--json', ...args)
    .json()
    .edges.map(({ from, to }) => `${from} ${to}`);

needs('dot')('Graphviz accepts the DOT, with backslashes in names and a rank for each wave', () => {
  for (const flags of [[], ['--all']]) {
    const { stdout } = graph(...flags);
    const svg = execFileSync('dot', ['-Tsvg'], { input: stdout, encoding: 'utf8' });
    expect(svg).toContain('>t@x\\x2dy.service</text>');
    expect(stdout).toContain('rank=same');
  }
});

test('implied orderings and boilerplate are left out unless asked for', () => {
  for (const edge of ['a.service c.service', 'a.service basic.target']) expect(edges()).not.toContain(edge);
  expect(edges('--all')).toEqual(expect.arrayContaining(['a.service c.service', 'a.service sysinit.target']));
});

test('--focus, --depth, --kind and --cycles narrow the picture', () => {
  const names = (result) => result.json().nodes.map(({ unit }) => unit);
  expect(names(graph('--json', '--focus', 'c', '--depth', '0'))).toEqual(['c.service']);
  expect(names(graph('--json', '--focus', 'c'))).not.toContain('t@x\\x2dy.service');
  expect(edges('--kind', 'requires')).toEqual(['a.service b.service']);
  expect(names(run(['graph', '--root', `${project}/fixtures/cycle`, '--cycles', '--json'])).sort()).toEqual([
    'local-fs.target',
    'sysinit.target',
    'unlock.service',
    'vault.mount',
  ]);
});

test('SVG needs no Graphviz, and no markup or escape sequence gets through', () => {
  const file = `${folderWith()}/out.svg`;
  const dir = folderWith(FILES);
  const { all } = run(['graph', 'main.target', '--units', dir, '-o', file], { env: { PATH: '/nowhere' } });
  const svg = readFileSync(file, 'utf8');
  expect(svg).toContain('>a.service</text>');
  expect(svg).not.toContain('<img');
  expect(all).toContain('Bad');
  expect(svg + all + graph().stdout).not.toContain('\x1b');
});

needs('chromium')('the page works offline: search, details, pan, zoom and timeline', async () => {
  const timed = { unit: 'a.service', type: 'start', after: [], queued: 0, ready: 0, started: 1, finished: 43 };
  const trace = { version: 1, unit: 'main.target', jobs: [{ ...timed, result: 'done' }] };
  const out = folderWith({ 'trace.json': JSON.stringify({ bootwave: trace }) });
  graph('-o', `${out}/boot.html`, '--timings', `${out}/trace.json`);
  const browser = await chromium.launch({ executablePath: locate('chromium') });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ offline: true });
  const trouble = [];
  page.on('pageerror', (error) => trouble.push(error));
  page.on('request', (request) => request.url().startsWith('file:') || trouble.push(request.url()));
  await page.goto(`file://${out}/boot.html`);

  await page.click('[data-view=timeline]');
  expect(await page.innerText('#timeline')).toContain('42ms');
  await page.click('[data-view=waves]');
  await page.click('#waves [data-unit="a.service"]');
  const detail = await page.innerText('#detail');
  for (const part of ['</script><img src=x', 'main.target:2', 'b.service', 'Diagnostics'])
    expect(detail).toContain(part);
  await page.fill('#search', 'b.serv');
  expect(await page.locator('#waves .unit:not(.faded)').allInnerTexts()).toEqual(['b.service']);

  await page.click('[data-view=graph]');
  const box = async () => (await page.getAttribute('#graph svg', 'viewBox')).split(' ').map(Number);
  const whole = await box();
  await page.mouse.move(300, 300);
  await page.mouse.wheel(0, -300);
  await expect.poll(async () => (await box())[2]).toBeLessThan(whole[2]);
  const zoomed = await box();
  await page.mouse.down();
  await page.mouse.move(400, 300);
  expect((await box())[0]).toBeLessThan(zoomed[0]);
  expect([trouble, await page.locator('img').count()]).toEqual([[], 0]);
});
