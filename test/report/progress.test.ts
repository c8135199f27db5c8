import { expect, test } from 'vitest';
import { Narrator } from '../../src/report/progress.js';
import { lookOf } from '../../src/report/terminal.js';

test.each([
  [0.2, '[  0.000s]'],
  [42.6, '[  0.043s]'],
  [999.7, '[  1.000s]'],
  [1_234_567, '[1234.567s]'],
])('a line at %d ms is stamped %s', (time, stamp) => {
  const narrator = new Narrator(lookOf(false), false, () => false);
  const line = narrator.line({ kind: 'job-started', id: 1, unit: 'a.service', type: 'start', time });
  expect(line).toBe(`${stamp} starting  a.service`);
});
