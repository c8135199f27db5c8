// Each reader of outside bytes, fuzzed in a process of its own under a cap on memory and time. The seed is the same in every run.
import { execFileSync, spawnSync } from 'node:child_process';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import { MESSAGE_BYTES, Script, USER_NAMESPACE } from '../../src/host/linux/processes/keeper-protocol.js';
import { folderWith, project } from '../support/live.js';
import { needs } from '../support/needs.js';
import { patience, runs } from '../support/seeds.js';

const MOST_MEGABYTES = 400;
const SLOW = { timeout: 3 * patience };

/** @param argsFor Takes the seed and the number of runs. */
function fuzz(program, usualRuns, argsFor, env = {}) {
  const { numRuns, seed = Date.now() % 2 ** 31 } = runs(usualRuns);
  const options = { encoding: 'utf8', timeout: 2 * patience, killSignal: 'SIGKILL', env: { ...process.env, ...env } };
  const { status, stdout, stderr } = spawnSync(program, argsFor(String(seed), String(numRuns)), options);
  expect(status, `with the seed ${seed}: ${stderr}`).toBe(0);
  const outcomes = JSON.parse(stdout);
  // A fuzzer whose inputs all pass, or all fail the first check, tries nothing.
  expect(Math.min(outcomes.read, outcomes.refused)).toBeGreaterThan(numRuns / 50);
  return outcomes;
}

test.each([
  ['tar', 3000],
  ['manifests', 5000],
  ['dbus', 20_000],
])('damaged input for the %s reader is read or refused', SLOW, (reader, usualRuns) => {
  const outfile = `${folderWith()}/readers.mjs`;
  buildSync({
    entryPoints: [`${import.meta.dirname}/readers.ts`],
    outfile,
    bundle: true,
    platform: 'node',
    format: 'esm',
  });
  const { megabytes } = fuzz(process.execPath, usualRuns, (...args) => [
    '--max-old-space-size=200',
    outfile,
    reader,
    ...args,
  ]);
  expect(megabytes).toBeLessThan(MOST_MEGABYTES);
});

/** As the manager writes it, with each kind of argument. */
function request() {
  const script = new Script(false);
  const opened = script.add(undefined, 'openat', [-100, '/etc/passwd', 0]);
  script.add(undefined, 'close', [{ resultOf: opened }], { needs: opened });
  script.add(undefined, USER_NAMESPACE, ['0 0 1', '0 0 1', 'deny'], { unless: opened });
  script.add(undefined, 'seccomp', [1, 0, { filter: new Uint8Array(8 * 3).fill(6) }]);
  script.add(undefined, 'execve', [
    '/bin/a',
    { strings: ['a', '', 'b'], ownPids: 0 },
    { strings: ['A=1', 'PID='], ownPids: 1 },
  ]);
  return Buffer.from(script.encode().subarray(MESSAGE_BYTES));
}

needs('cc')("a damaged request never makes the keeper's steps point outside it", SLOW, () => {
  const dir = folderWith({ request: request() });
  const flags = [
    '-std=gnu11',
    '-D_GNU_SOURCE',
    '-O1',
    '-g',
    '-fsanitize=address,undefined',
    '-fno-sanitize-recover=all',
  ];
  execFileSync('cc', [
    ...flags,
    `-I${project}/src/linux/native`,
    `${import.meta.dirname}/step-driver.c`,
    '-o',
    `${dir}/driver`,
  ]);
  const env = { ASAN_OPTIONS: `hard_rss_limit_mb=${MOST_MEGABYTES}:quarantine_size_mb=16:detect_leaks=0` };
  fuzz(`${dir}/driver`, 200_000, (...args) => [...args, `${dir}/request`], env);
});
