// Runs the example of docs/stacks.md, with PostgreSQL and Redis, as a user other than root.
import { expect, onTestFinished } from 'vitest';
import { folderWith } from '../support/live.js';
import { needs } from '../support/needs.js';
import { openShop, TRANSCRIPT } from '../support/shop.mjs';

/** Times, sizes, ports and process ids differ from run to run, and with them the width of columns. */
const steady = (line) =>
  line
    .replace(/\d[\d.]*(ms|s|M)?( \d+ms)?/g, 'N')
    .replace(/\s+/g, ' ')
    .replace('[ ', '[')
    .trim();

needs('psql', 'redis-cli')(
  'the shop goes from init through up, an edit, a crash and its tests to down',
  async () => {
    const shop = await openShop(folderWith());
    onTestFinished(() => void shop.sh('bootwave down'));
    expect(shop.sh('id -u').all).not.toBe('0\n');
    for (const { command, output } of TRANSCRIPT) {
      const { status, all } = shop.sh(command);
      expect(status, `${command}\n${all}`).toBe(0);
      expect(all.split('\n').map(steady), command).toEqual(expect.arrayContaining(output.map(steady)));
      if (command === 'bootwave init') shop.writeFiles();
    }
    expect(shop.sh('bootwave logs web worker').all).toMatch(
      /as first[\s\S]*as second[\s\S]*killed by SIGKILL[\s\S]*stored tea/,
    );
    const cold = shop.sh('bootwave up -- npm test');
    expect([cold.status, cold.all]).toEqual([0, expect.stringContaining('the order arrived')]);
    expect(shop.sh('pg_isready').status).toBe(2);
  },
  180_000,
);
