import { expect } from 'vitest';
import { folderWith, project, stack } from '../support/live.js';
import { service, target } from '../support/memory.js';
import { needs } from '../support/needs.js';
import { drawn, imageWith, useBrowser } from '../support/pictures.js';

const open = useBrowser();
const test = needs('chromium');
const pageOf = (address = '', options = {}) =>
  open(drawn('html', 'graph', '--root', imageWith()).file + address, options);
const cardsOn = (page) => page.locator('#overview .card').count();
const chosenOn = (page) => page.innerText('#detail h2');
const focusOn = (page) =>
  page.evaluate(
    () => document.activeElement.dataset.unit ?? document.activeElement.ariaLabel ?? document.activeElement.id,
  );
const hashOf = (page) => new URL(page.url()).hash;
const smallestText = (page, view) =>
  page.$$eval(`${view} text`, (texts) =>
    Math.min(...texts.map((text) => Number.parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a)),
  );

async function isInSight(page, selector) {
  const [inner, outer] = [await page.locator(selector).boundingBox(), await page.locator('main').boundingBox()];
  const within = (start, size) =>
    inner[start] >= outer[start] && inner[start] + inner[size] <= outer[start] + outer[size];
  return within('x', 'width') && within('y', 'height');
}

test('the page opens on the overview, legible at 1,000 pixels, and a click unfolds and folds a phase', async () => {
  const page = await pageOf();
  expect(await smallestText(page, '#overview')).toBeGreaterThanOrEqual(11);
  expect(await cardsOn(page)).toBe(6);
  await page.getByRole('button', { name: 'Unfold early boot' }).click();
  expect(await cardsOn(page)).toBe(47);
  await page.getByRole('button', { name: 'Fold early boot' }).click();
  expect(await cardsOn(page)).toBe(6);
});

test('a search finds folded units and descriptions, and Enter goes to the best match', async () => {
  const page = await pageOf();
  await page.fill('#search', 'web ser');
  expect(await page.locator('#detail button').allInnerTexts()).toEqual(['nginx.service']);
  await page.fill('#search', 'nothing like it');
  expect(await page.innerText('#detail')).toBe('No unit matches');
  await page.fill('#search', 'systemd-step3');
  expect(await page.locator('.fold.found').count()).toBe(1);
  await page.keyboard.press('Enter');
  expect(await chosenOn(page)).toBe('systemd-step3.service');
  expect(await isInSight(page, '.card.selected')).toBe(true);
});

test('the keyboard alone moves, unfolds, chooses, searches and clears', async () => {
  const page = await pageOf();
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
    return focusOn(page);
  };
  expect(await press('ArrowDown')).toBe('Unfold early boot');
  expect(await press('Enter')).toBe('Fold early boot');
  expect(await press('Space', 'ArrowDown', 'Tab', 'Tab')).toBe('nginx.service');
  expect([await press('ArrowRight', 'Enter'), await chosenOn(page)]).toEqual(['detail', 'redis.service']);
  expect(await press('Tab')).toBe('basic.target');
  expect([await press('Escape'), await page.isVisible('#panel')]).toEqual(['redis.service', false]);
  await press('/', 's', 'h', 'ArrowDown', 'Enter');
  expect(await chosenOn(page)).toBe('shop.service');
  expect(await press('Escape')).toBe('shop.service');
  expect([await page.locator('.selected').count(), hashOf(page)]).toEqual([0, '']);
  await press('?');
  expect(await page.innerText('#detail')).toContain('Keys');
  await page.getByRole('button', { name: 'Close the panel' }).click();
  expect(await page.isVisible('#panel')).toBe(false);
});

test('an address names a unit, even a folded one, and Back returns to the one before', async () => {
  const page = await pageOf('#systemd-step9.service');
  expect(await page.isVisible('.card.selected[data-unit="systemd-step9.service"]')).toBe(true);
  await page.click('#overview [data-unit="nginx.service"]');
  expect(hashOf(page)).toBe('#nginx.service');
  expect(await page.innerText('#detail')).toMatch(/It waits for[\s\S]*network-online.target\n.*nginx.service:4/);
  await page.goBack();
  await expect.poll(() => chosenOn(page)).toBe('systemd-step9.service');
  await page.goto(page.url().replace(/#.*/, '#%'));
  await expect.poll(() => page.innerText('#detail')).toBe('No unit matches');
});

test('the page is dark on a dark screen, and its button switches the page and the picture for good', async () => {
  const page = await pageOf('', { colorScheme: 'dark' });
  const colours = () =>
    page.evaluate(() => [
      getComputedStyle(document.body).backgroundColor,
      getComputedStyle(document.querySelector('.band')).fill,
    ]);
  expect(await colours()).toEqual(['rgb(13, 17, 23)', 'rgb(21, 27, 36)']);
  await page.click('#theme');
  expect(await colours()).toEqual(['rgb(255, 255, 255)', 'rgb(244, 246, 250)']);
  await page.reload();
  expect(await colours()).toEqual(['rgb(255, 255, 255)', 'rgb(244, 246, 250)']);
});

test('markup in a description stays text in a phase that is unfolded, and on the map', async () => {
  const page = await pageOf('#shop');
  await page.click('.fold');
  await page.click('[data-view=graph]');
  expect(await page.locator('#graph .card').count()).toBe(47);
  expect(await page.innerText('#detail')).toContain('</script></text><img src=x');
  expect([await page.locator('img').count(), await page.evaluate(() => window.hit)]).toEqual([0, undefined]);
});

test('the page of a cycle opens on its ring and its fixes, and a dropped unit can be chosen', async () => {
  const page = await open(drawn('html', 'graph', '--root', `${project}/fixtures/cycle`).file);
  expect(await page.getByText('add nofail to /etc/fstab:3').isVisible()).toBe(true);
  await page.click('.ring [data-unit="local-fs.target"]');
  expect(await page.innerText('#detail')).toContain('Fix 1: set DefaultDependencies=no in unlock.service');
});

test('a phase of over 1,000 units unfolds into a list of names, where a link finds its unit', async () => {
  const page = await open(`${drawn('html', 'graph', '--root', imageWith(1100)).file}#daemon1095`);
  expect([await page.locator('.members button').count(), await isInSight(page, '.members .selected')]).toEqual([
    1104,
    true,
  ]);
  await page.getByRole('button', { name: 'Fold services' }).click();
  expect(await page.locator('.members').count()).toBe(0);
});

test("a cycle's panel has every wait of it, and no folder of the author's machine", async () => {
  const dir = folderWith({
    'units/main.target': target('Wants=a.service b.service'),
    'units/a.service': service('After=b.service | Colour=red'),
    'units/b.service': service('After=a.service'),
  });
  const { file, text } = drawn('html', 'graph', '--units', `${dir}/units`, 'main.target');
  expect([text.includes(dir), text.includes(project)]).toEqual([false, false]);
  for (const [unit, other] of ['ab', 'ba']) {
    const panel = await (await open(`${file}#${unit}`)).innerText('#detail');
    expect(panel).toMatch(/a.service waits for b.service\n.* units\/a.service:2\n/);
    expect(panel).toMatch(/b.service waits for a.service\n.* units\/b.service:2\n/);
    expect(panel).toMatch(new RegExp(`It waits for\n${other}.service\nunits/${unit}.service:2`));
  }
});

test('a search finds aliases, words in any order, and units that do not start with the boot', async () => {
  const root = imageWith(0, {
    'etc/systemd/system/httpd.service -> /usr/lib/systemd/system/nginx.service': '',
    'etc/systemd/system/multi-user.target.wants/report.timer -> ../report.timer': '',
    'etc/systemd/system/report.timer': '[Timer]\nOnCalendar=daily\n',
    'etc/systemd/system/report.service': service(),
    'etc/systemd/system/spare.service': `${service()}\n[Install]\nWantedBy=multi-user.target\n`,
  });
  const page = await open(`${drawn('html', 'graph', '--root', root).file}#httpd`);
  expect(await chosenOn(page)).toBe('nginx.service');
  const hits = async (words) => {
    await page.fill('#search', words);
    return page.locator('#detail button').allInnerTexts();
  };
  for (const words of ['httpd.service', 'server nginx', ' WEB  httpd'])
    expect(await hits(words), words).toEqual(['nginx.service']);
  for (const [words, verdict] of [
    ['report', /starts on demand[\s\S]*report.timer/],
    ['spare', /it is not enabled/],
  ]) {
    await hits(words);
    await page.keyboard.press('Enter');
    expect([await chosenOn(page), await page.innerText('.verdict')]).toEqual([
      `${words}.service`,
      expect.stringMatching(verdict),
    ]);
  }
});

test('a comparison gives the file and line of each changed setting', async () => {
  const [before, after] = [
    imageWith(),
    imageWith(0, { 'etc/systemd/system/nginx.service.d/a.conf': '[Unit]\n\nDescription=New\n' }),
  ];
  const page = await open(`${drawn('html', 'diff', before, after).file}#nginx`);
  expect(await page.innerText('#detail')).toContain(
    'removed: Description=Web server\n/usr/lib/systemd/system/nginx.service:2, in the first boot\n' +
      'added: Description=New\n/etc/systemd/system/nginx.service.d/a.conf:3\n',
  );
});

test('the number on a card of the chain is its wave, as the panel and the Waves view give it', async () => {
  const page = await pageOf('#shop');
  const wave = await page.textContent('.card.selected text.on-chain');
  expect(await page.innerText('.verdict')).toBe(`It has a start job in wave ${wave}. It is on the longest chain.`);
  await page.click('[data-view=waves]');
  expect(await page.innerText('.row:has(.selected) b')).toBe(`wave ${wave}`);
});

test('the map opens legible, moves to the chosen unit, and a drag chooses nothing', async () => {
  const page = await pageOf('#map', { viewport: { width: 600, height: 700 } });
  expect(await smallestText(page, '#graph')).toBeGreaterThanOrEqual(11);
  const shop = '#graph [data-unit="shop.service"]';
  expect(await isInSight(page, shop)).toBe(false);
  await page.fill('#search', 'shop');
  await page.keyboard.press('Enter');
  expect([await isInSight(page, shop), hashOf(page)]).toEqual([true, '#map/shop.service']);
  await page.keyboard.press('Escape');
  const { x, y } = await page.locator(shop).boundingBox();
  await page.mouse.move(x + 20, y + 20);
  await page.mouse.down();
  await page.mouse.move(x + 20, y + 70, { steps: 5 });
  await page.mouse.up();
  expect([(await page.locator(shop).boundingBox()).y - y, hashOf(page)]).toEqual([expect.closeTo(50), '#map']);
  await page.getByRole('button', { name: 'Show the whole map' }).click();
  expect(await isInSight(page, '#graph [data-unit="systemd-step0.service"]')).toBe(true);
});

const oneshot = (command, more = '') => `[Unit]\n${more}\n[Service]\nType=oneshot\nExecStart=${command}\n`;

/** Three quick services in a row, a slow one beside them, and one that fails. */
const TIMED = {
  'a.service': oneshot('true'),
  'b.service': oneshot('true', 'After=a.service'),
  'c.service': oneshot('true', 'After=b.service'),
  'slow.service': oneshot('true'),
  'bad.service': oneshot(`sh -c 'exit 3'`),
};

/** The trace of a dry run, in which slow.service takes two seconds. It has no causes, as those of earlier releases have none. */
function timedPage() {
  const { dir, command, read, write } = stack(TIMED);
  const jobs = Object.entries({ a: 10, b: 10, c: 10, slow: 2000, bad: 5 }).map(([name, finished]) => ({
    ...{ unit: `${name}.service`, type: 'start', after: [], queued: 0, ready: 0, started: 0, finished },
    result: name === 'bad' ? 'failed' : 'done',
  }));
  write({ 'given.json': JSON.stringify({ bootwave: { version: 1, unit: 'main.target', jobs } }) });
  command('boot', 'main.target', '--dry-run', '--timings', `${dir}/given.json`, '--trace', `${dir}/trace.json`);
  write({
    'trace.json': JSON.stringify(JSON.parse(read('trace.json')), (key, value) => (key === 'cause' ? undefined : value)),
  });
  return drawn('html', 'graph', '--units', dir, 'main.target', '--timings', `${dir}/trace.json`);
}

test('with timings, the chain is the one that took longest, and the timeline has an axis and durations', async () => {
  const { file, stderr } = timedPage();
  const page = await open(file);
  const onChain = await page.$$eval('.card:has(.face.on-chain)', (cards) => cards.map(({ dataset }) => dataset.unit));
  expect([onChain, stderr, await page.locator('#warning').count()]).toEqual([['slow.service'], '', 0]);
  expect(await page.locator('.card[data-unit="slow.service"] text').allTextContents()).toContain('2s');
  await page.click('[data-view=timeline]');
  expect(await page.locator('.axis .track small').allInnerTexts()).toEqual(['0', '0.5s', '1s', '1.5s']);
  expect(await page.innerText('#timeline .chain')).toMatch(/slow.service\s+2s\s+main.target\s+0ms$/);
  expect(await page.innerText('.failures')).toContain('It failed, and the trace does not say why');
});

test('a copied address keeps the view, and Back returns to the one before', async () => {
  const page = await open(timedPage().file);
  await page.click('[data-view=timeline]');
  await page.click('.jobs [data-unit="b.service"]');
  const copy = await open(page.url().replace('file://', ''));
  expect([hashOf(copy), await copy.isVisible('#timeline'), await chosenOn(copy)]).toEqual([
    '#timeline/b.service',
    true,
    'b.service',
  ]);
  await page.goBack();
  await page.goBack();
  await expect.poll(() => page.isVisible('#overview')).toBe(true);
});

test.each([360, 700, 1000])('in a window of %i pixels, the timeline and the panel both have room', async (width) => {
  const page = await open(`${timedPage().file}#timeline/slow`, { viewport: { width, height: 740 } });
  const [track, panel] = [
    await page.locator('.chain .track').first().boundingBox(),
    await page.locator('#panel').boundingBox(),
  ];
  expect(track.width).toBeGreaterThan(0.4 * width);
  expect([panel.width, panel.height > 300, await page.evaluate(() => document.body.scrollWidth)]).toEqual([
    width,
    true,
    width,
  ]);
});

test("a real boot's trace says why a job failed, and is known from that of another boot", async () => {
  const { dir, once, write } = stack({
    ...TIMED,
    'needy.service': service('Requires=bad.service | After=bad.service'),
  });
  once('--trace', `${dir}/trace.json`);
  const draw = () => drawn('html', 'graph', '--units', dir, 'main.target', '--timings', `${dir}/trace.json`);
  const { file, stderr } = draw();
  const page = await open(`${file}#timeline/bad`);
  expect(stderr).toBe('');
  expect(await page.innerText('.failures')).toMatch(
    /It failed: .*exited with code 3[\s\S]*It was not run: .*bad.service/,
  );
  expect(await page.innerText('#detail')).toMatch(/It failed: .*exited with code 3/);

  write({
    'main.target': target('Wants=a.service b.service c.service slow.service needy.service new.service'),
    'new.service': service(),
    'needy.service': service(),
  });
  const other = draw();
  const warning =
    'the trace is of another boot: it lacks 1 job of the plan (new.service); it has 1 job that the plan lacks (bad.service)';
  expect([other.status, other.stderr]).toEqual([0, `warning: ${dir}/trace.json: ${warning}\n`]);
  expect(await (await open(other.file)).innerText('#warning')).toContain(warning);
});
