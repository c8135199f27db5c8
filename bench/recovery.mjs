// What it costs to outlive the manager.
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { managers } from '../test/conformance/harness/managers.mjs';
import { project, withScratch } from '../test/conformance/harness/paths.mjs';
import { boots, DAEMON } from './booting.mjs';
import { BOOTWAVE, figure, inTurn, median, ratio, timed, withManager } from './measure.mjs';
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
    const bare = { ...managers.bootwave, launch: (how) => managers.bootwave.launch({ ...how, build: copy }) };
    const times = (await boots({ bootwave: managers.bootwave, bare }, 81, 300, DAEMON))('bootMs');
    ratio("a container's boot of 300 daemons against one that keeps no records", Object.values(times), 'ms', 1.05);

    for (const [name, text] of Object.entries(DAEMONS)) writeFileSync(`${dir}/${name}`, text);
    const boot = (program) => () => {
      const { stdout } = timed(
        process.execPath,
        [program, 'boot', '--units', dir, 'main.target', '--once', '--quiet'],
        { XDG_RUNTIME_DIR: dir },
      );
      const [, number, unit] = /reached after ([\d.]+)(m?s)/.exec(stdout);
      return Number(number) * (unit === 's' ? 1000 : 1);
    };
    ratio(
      "a stack's, by the manager's own clock",
      await inTurn(121, boot(BOOTWAVE), boot(BOOTWAVE.replace(project, copy))),
      'ms',
      1.05,
    );
  });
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
