import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { folderWith, run, stack } from '../support/live.js';
import { service } from '../support/memory.js';

const oneshot = (unit, command) => service(unit, `Type=oneshot | ExecStart=${command}`);
const job = (unit, [ready, started, finished], after = [], result = 'done') => ({
  ...{ unit, type: 'start', after, queued: 0 },
  ...{ ready, started, finished, result },
});
const TRACE = {
  version: 1,
  unit: 'main.target',
  jobs: [
    job('a.service', [0, 0, 1000], [], 'timeout'),
    job('b.service', [0, 1000, 1500]),
    job('c.service', [1000, 1500, 3500], ['a.service']),
    job('main.target', [3500, 3500, 3500], ['b.service', 'c.service']),
  ],
};
const traceFile = (trace = TRACE) => `${folderWith({ 'trace.json': JSON.stringify({ bootwave: trace }) })}/trace.json`;

test('the critical chain includes a unit that timed out, and the wait for a slot', () => {
  const [chain] = /Critical chain[\s\S]*?\n\n/.exec(run(['analyze', traceFile()]).stdout);
  expect(chain).toMatch(/a.service .*tim.*\n.*c.service +waited 500ms for a slot\n.*main.target/);
  expect(chain).not.toContain('b.service');
});

test('a trace of a later version is refused by its number', () =>
  expect(run(['analyze', traceFile({ ...TRACE, version: 2 })])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('version 2'),
  }));

test('a dry run starts nothing, and predicts the time for a job limit', () => {
  const touch = 'touch @DIR@/ran';
  const { command, dir } = stack({
    'a.service': oneshot('', touch),
    'b.service': oneshot('', touch),
    'c.service': oneshot('After=a.service', touch),
  });
  const file = traceFile({ ...TRACE, jobs: TRACE.jobs.map((each) => ({ ...each, result: 'done' })) });
  const predicted = (jobs) => command('boot', 'main.target', '--dry-run', '--timings', file, '-j', jobs).stdout;
  expect(predicted('1')).toContain('--jobs 1: 3.5s');
  expect(predicted('2')).toContain('--jobs 2: 3s');
  expect(existsSync(`${dir}/ran`)).toBe(false);
});

test('a recorded boot is in the trace event format, and analyze reads it', () => {
  const { once, dir, read } = stack({ 'a.service': oneshot('', 'sleep 0.05') });
  once('--trace', `${dir}/trace.json`);
  const slice = JSON.parse(read('trace.json')).traceEvents.find(({ name }) => name === 'a.service');
  expect(slice).toMatchObject({ ph: 'X', ts: expect.any(Number) });
  expect(slice.dur).toBeGreaterThanOrEqual(50_000);
  expect(run(['analyze', `${dir}/trace.json`]).stdout).toMatch(/Critical chain[\s\S]*a.service/);
});
