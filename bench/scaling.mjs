// How the cost of a plan grows from 10,000 units to 100,000, for four shapes of graph.
import { writeFileSync } from 'node:fs';
import { withScratch } from '../test/conformance/harness/paths.mjs';
import { BOOTWAVE, median, ratio, timed } from './measure.mjs';

export const SHAPES = {
  wide: () => '',
  chain: (index) => (index > 0 ? `After=u${index - 1}.service` : ''),
  hub: (index) => (index > 0 ? 'Requires=u0.service\nAfter=u0.service' : ''),
  cycles: (index) => `After=u${index ^ 1}.service`,
};

/** main.target, and the services that it wants. */
export function writeUnits(dir, shape, count) {
  let wants = '[Unit]\n';
  for (let index = 0; index < count; index++) {
    writeFileSync(`${dir}/u${index}.service`, `[Unit]\n${shape(index)}\n[Service]\nExecStart=/bin/true\n`);
    wants += `Wants=u${index}.service\n`;
  }
  writeFileSync(`${dir}/main.target`, wants);
}

const cost = (shape, count) =>
  withScratch((dir) => {
    writeUnits(dir, shape, count);
    const plan = ['-f', '%M', process.execPath, BOOTWAVE, 'plan', 'main.target', '--units', dir, '--json'];
    const runs = Array.from({ length: 3 }, () => timed('time', plan));
    return {
      ms: median(runs.map(({ ms }) => ms)),
      megabytes: median(runs.map(({ stderr }) => Number(stderr.trim().split('\n').at(-1)) / 1024)),
    };
  });

export async function scaling() {
  for (const [name, shape] of Object.entries(SHAPES)) {
    const [small, large] = [await cost(shape, 10_000), await cost(shape, 100_000)];
    ratio(`ten times the units, ${name}: time`, [large.ms, small.ms], 'ms', 12);
    ratio(`ten times the units, ${name}: memory`, [large.megabytes, small.megabytes], 'MB', 12);
  }
}
