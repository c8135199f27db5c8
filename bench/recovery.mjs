// What it costs to outlive the manager.
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { managers } from '../test/conformance/harness/managers.mjs';
import { project, withScratch } from '../test/conformance/harness/paths.mjs';
import { boots, DAEMON } from './booting.mjs';
import { BOOTWAVE, figure, median, timed, withManager } from './measure.mjs';
import { DAEMONS } from './running.mjs';

export async function recovery() {
  await withManager(DAEMONS, async ({ socket }) => {
    const ask = () =>
      JSON.parse(
        timed('curl', ['-s', '--retry', '3', '--retry-all-errors', '--unix-socket', socket, 'http://localhost/'])
          .stdout,
      );
    const times = Array.from({ length: 21 }, () => {
      const { pid } = ask();
      const began = performance.now();
      process.kill(pid, 'SIGKILL');
      while (ask().pid === pid);
      return performance.now() - began;
    });
    figure(
      `from a kill to an answer with 300 daemons, at worst ${Math.max(...times).toFixed(0)} ms, and in the middle`,
      median(times),
      'ms',
      500,
    );
  });
  await withScratch(async (dir) => {
    const copy = `${dir}/copy`;
    await withoutRecords(copy);
    await costOfRecords("a container's boot of 300 daemons", 221, copy, async (folder) => {
      const bootwave = { ...managers.bootwave, launch: (how) => managers.bootwave.launch({ ...how, build: folder }) };
      return (await boots({ bootwave }, 1, 300, DAEMON))('bootMs').bootwave;
    });

    for (const [name, text] of Object.entries(DAEMONS)) writeFileSync(`${dir}/${name}`, text);
    await costOfRecords("a stack's, by the manager's own clock", 201, copy, (folder) => {
      const { stdout } = timed(
        process.execPath,
        [BOOTWAVE.replace(project, folder), 'boot', '--units', dir, 'main.target', '--once', '--quiet'],
        { XDG_RUNTIME_DIR: dir },
      );
      const [, number, unit] = /reached after ([\d.]+)(m?s)/.exec(stdout);
      return Number(number) * (unit === 's' ? 1000 : 1);
    });
  });
}

/**
 * The cost is no larger than the machine's drift over a run. So each boot is compared with the one beside it, and the two builds
 * take turns at going first. The median comes with its 95% interval, which the binomial distribution gives by rank.
 */
async function costOfRecords(work, pairs, bareBuild, timeBoot) {
  const costs = [];
  for (let pair = 0; pair < pairs; pair++) {
    const times = new Map();
    for (const each of pair % 2 ? [project, bareBuild] : [bareBuild, project]) times.set(each, await timeBoot(each));
    costs.push(100 * (times.get(project) / times.get(bareBuild) - 1));
  }
  costs.sort((a, b) => a - b);
  const rank = Math.floor(pairs / 2 - 0.98 * Math.sqrt(pairs));
  const interval = `${costs[rank - 1].toFixed(1)} to ${costs.at(-rank).toFixed(1)}`;
  figure(`what the records add to ${work}, likely ${interval}, and in the middle`, median(costs), '%', 5);
}

/** A copy of the build in which the one expression that makes the store of records is struck out. */
async function withoutRecords(folder) {
  const { outputFiles } = await build({
    entryPoints: [`${project}/src/cli/start/code-cache.ts`],
    bundle: true,
    write: false,
    platform: 'node',
    format: 'esm',
  });
  const { codeCacheOf } = await import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`);
  for (const part of ['dist', 'targets'])
    cpSync(`${project}/${part}`, `${folder}/${part}`, { recursive: true, verbatimSymlinks: true });
  const changed = readdirSync(`${folder}/dist/bin`).filter((name) => {
    const path = `${folder}/dist/bin/${name}`;
    const text = name.endsWith('.bundle') ? readFileSync(path, 'utf8') : '';
    const struck = text.replace('anchor&&new RecordFile(', 'void 0&&new RecordFile(');
    if (struck === text) return false;
    writeFileSync(path, struck);
    writeFileSync(`${path}.cache`, codeCacheOf(struck));
    return true;
  });
  if (changed.length === 0) throw new Error('the build no longer has the expression that makes the store of records');
}
