// Systems to draw, and a browser to look at the pictures in.
import { readFileSync } from 'node:fs';
import { chromium } from 'playwright-core';
import { afterAll, onTestFinished } from 'vitest';
import { folderWith, run } from './live.js';
import { service, target } from './memory.js';
import { locate } from './needs.js';

const MARKUP = '</script></text><img src=x onerror="window.hit=1"> ]]> `a` $$b$$ fa:fa-x %%{init}%% #35; &lt; \x1b[31m';

const shipped = (name) => `usr/lib/systemd/system/${name}`;
const enabled = (name, text) => ({
  [shipped(name)]: text,
  [`etc/systemd/system/multi-user.target.wants/${name} -> /${shipped(name)}`]: '',
});

/** An image with 40 early units of systemd's own, nginx, a unit of the administrator's, and `daemons` more services. */
export function imageWith(daemons = 0, files = {}) {
  const early = Array.from({ length: 40 }, (_, index) => `systemd-step${index}.service`);
  const names = Array.from({ length: daemons }, (_, index) => `${'desktop-'.repeat(index % 5)}daemon${index}.service`);
  const kinds = ['Wants', 'Requires', 'BindsTo', 'Upholds', 'PartOf'];
  const daemon = (name, index) => {
    const [near, far] = [names[index >> 1], names[index % 7]];
    const waits = index > 7 && index % 3 === 0 ? `${kinds[index % 5]}=${near} | After=${near} ${far}` : '';
    return enabled(name, service(`Description=${'Manages Wide Modems '.repeat(index % 4)} | ${waits}`));
  };
  const step = (name, index) => ({
    [shipped(name)]: service(
      `DefaultDependencies=no | Before=sysinit.target | After=${index % 10 ? early[index - 1] : ''}`,
    ),
  });
  return folderWith(
    Object.assign(
      {
        [shipped('sysinit.target')]: target(`Wants=${early.join(' ')}`),
        [shipped('basic.target')]: target('Requires=sysinit.target | After=sysinit.target'),
        [shipped('multi-user.target')]: target('Requires=basic.target | After=basic.target | Wants=shop.service'),
        [shipped('network-online.target')]: target(),
        [`${shipped('default.target')} -> multi-user.target`]: '',
        'etc/systemd/system/shop.service': service(
          `Description=${MARKUP} | Requires=nginx.service | Requisite=redis.service | After=nginx.service redis.service`,
        ),
      },
      enabled(
        'nginx.service',
        service('Description=Web server | Wants=network-online.target | After=network-online.target'),
      ),
      enabled('redis.service', service()),
      ...early.map(step),
      ...names.map(daemon),
      files,
    ),
  );
}

/** Runs a command with `-o`, and gives what it wrote beside its result. */
export function drawn(ending, ...args) {
  const file = `${folderWith()}/picture.${ending}`;
  const result = run([...args, '-o', file]);
  return { ...result, file, text: readFileSync(file, 'utf8') };
}

/** Returns a function that opens a file in an offline browser, which all tests of the calling file share. */
export function useBrowser() {
  let browser;
  afterAll(async () => (await browser)?.close());
  return async (file, options = {}) => {
    browser ??= chromium.launch({ executablePath: locate('chromium') });
    const page = await (await browser).newPage({ offline: true, viewport: { width: 1000, height: 800 }, ...options });
    onTestFinished(() => page.close());
    await page.goto(`file://${file}`);
    return page;
  };
}
