import { execFileSync } from 'node:child_process';
import { setFlagsFromString } from 'node:v8';
import { expect, test, vi } from 'vitest';
import * as tuning from '../../src/cli/start/tuning.js';

vi.mock('node:v8', () => ({ setFlagsFromString: vi.fn() }));

/** V8 reads these only where it chooses what to do next: a size, a threshold, a number of threads, or what to compile and how. */
const CHOICES = new Set([
  'heap-growing-percent',
  'incremental-marking-hard-trigger',
  'max-maglev-inlined-bytecode-size',
  'max-semi-space-size',
  'min-maglev-inlining-frequency',
  'opt',
  'optimize-for-size',
  'osr-from-maglev',
  'parallel-scavenge',
  'semi-space-growth-factor',
  'turbo-inlining',
  'turbofan',
]);

const valuesUnder = (flags) =>
  execFileSync(process.execPath, ['--print-flag-values', ...flags, '--eval', '0'], { encoding: 'utf8' }).split('\n');

/** One flag can imply others, and V8 does not take those back with it. */
function unsafeEffectsOf(flags) {
  const usual = new Set(valuesUnder([]));
  const changed = valuesUnder(flags).filter((line) => !usual.has(line));
  return changed.map((line) => line.replace(/^--(no-)?|=.*/g, '')).filter((name) => !CHOICES.has(name));
}

test.each(Object.entries(tuning))('%s changes nothing that a collection under way relies on', (_, tune) => {
  setFlagsFromString.mockClear();
  tune();
  expect(unsafeEffectsOf(setFlagsFromString.mock.calls.flat())).toEqual([]);
});

test('a flag is judged by all that it implies', () => {
  expect(unsafeEffectsOf(['--no-incremental-marking'])).toContain('concurrent-marking');
});
