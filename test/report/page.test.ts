import { expect } from 'vitest';
import { project } from '../support/live.js';
import { needs } from '../support/needs.js';
import { drawn, imageWith, useBrowser } from '../support/pictures.js';

const open = useBrowser();
const test = needs('chromium');
const pageOf = (address = '', options = {}) =>
  open(drawn('html', 'graph', '--root', imageWith()).file + address, options);
const cardsOn = (page) => page.locator('#overview .card').count();
const chosenOn = (page) => page.innerText('#detail h2');
const focusOn = (page) => page.evaluate(() => document.activeElement.dataset.unit ?? document.activeElement.ariaLabel);

test('the page opens on the overview, legible at 1,000 pixels, and a click unfolds and folds a phase', async () => {
  const page = await pageOf();
  const sizes = await page.$$eval('#overview text', (texts) =>
    texts.map((text) => Number.parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a),
  );
  expect(Math.min(...sizes)).toBeGreaterThanOrEqual(11);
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
  expect([await chosenOn(page), await focusOn(page)]).toEqual(['systemd-step3.service', 'systemd-step3.service']);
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
  expect(await press('ArrowRight', 'Enter')).toBe('redis.service');
  expect(await chosenOn(page)).toBe('redis.service');
  expect(await press('/', 's', 'h', 'ArrowDown', 'Enter')).toBe('shop.service');
  await press('Escape');
  expect([await page.locator('.selected').count(), new URL(page.url()).hash]).toEqual([0, '']);
});

test('an address names a unit, even a folded one, and Back returns to the one before', async () => {
  const page = await pageOf('#systemd-step9.service');
  expect(await page.isVisible('.card.selected[data-unit="systemd-step9.service"]')).toBe(true);
  await page.click('#overview [data-unit="nginx.service"]');
  expect(new URL(page.url()).hash).toBe('#nginx.service');
  expect(await page.innerText('#detail')).toMatch(/It waits for[\s\S]*network-online.target\n.*nginx.service:4/);
  await page.goBack();
  await expect.poll(() => chosenOn(page)).toBe('systemd-step9.service');
  await page.goto(page.url().replace(/#.*/, '#%'));
  await expect.poll(() => page.innerText('#detail')).toBe('No unit matches');
});

test('the page is dark on a dark screen, and its button switches both the page and the picture', async () => {
  const page = await pageOf('', { colorScheme: 'dark' });
  const colours = () =>
    page.evaluate(() => [
      getComputedStyle(document.body).backgroundColor,
      getComputedStyle(document.querySelector('.band')).fill,
    ]);
  expect(await colours()).toEqual(['rgb(13, 17, 23)', 'rgb(21, 27, 36)']);
  await page.click('#theme');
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
  expect([await page.locator('.members button').count(), await focusOn(page)]).toEqual([1104, 'daemon1095.service']);
  await page.getByRole('button', { name: 'Fold services' }).click();
  expect(await page.locator('.members').count()).toBe(0);
});
