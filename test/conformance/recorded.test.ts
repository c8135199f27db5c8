// Each case's trace was recorded from systemd 252.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { needs } from '../support/needs.js';
import { readCases } from './harness/cases.mjs';
import { runLive } from './harness/live.mjs';
import { managers } from './harness/managers.mjs';

const inSandbox = needs('namespaces', 'python3', 'pgrep', 'ip', 'dbus-daemon');
// The daemons need Debian images, which take minutes to build.
const suites = ['boot', 'activation', 'control', ...(process.env.DAEMONS ? ['daemons'] : [])];

describe.each(suites)('as PID 1, bootwave does what systemd does: %s', (suite) => {
  const folder = join(import.meta.dirname, 'cases', suite);
  for (const testCase of readdirSync(folder).flatMap((file) => readCases(join(folder, file)))) {
    inSandbox(testCase.name, { timeout: suite === 'daemons' ? 900_000 : 90_000 }, async () => {
      const { trace, log } = await runLive(testCase, managers.bootwave);
      expect(trace, log).toBe(testCase.expected);
    });
  }
});
