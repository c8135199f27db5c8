import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { needs } from '../support/needs.js';
import { readCases } from './harness/cases.mjs';
import { markVersion } from './harness/debian.mjs';
import { tangledTree } from './harness/generate.mjs';
import { withScratch } from './harness/paths.mjs';
import { layOutWithTargets, planFaults, systemdPlan } from './harness/plan.mjs';

const casesIn = (file) => readCases(join(import.meta.dirname, 'cases/plan', file));
const versioned = casesIn('versions.txt');
const cases = [
  ...casesIn('rules.txt'),
  ...versioned,
  ...Array.from({ length: 20 }, (_, index) => tangledTree(9000 + index)),
];

// The other versions come from Debian images, which take minutes to build.
const withImage = needs('DAEMONS=1', 'namespaces', 'mmdebstrap');

describe.each([
  ['bookworm', needs('namespaces', 'systemd')],
  ['bullseye', withImage],
  ['trixie', withImage],
])("the plan has the jobs and orderings of %s's systemd", (release, withSystemd) => {
  // systemd 247 aborts on this case, and so gives no plan to compare with.
  for (const testCase of cases.filter(({ name }) => release !== 'bullseye' || name !== 'broken-files')) {
    withSystemd(testCase.name, { timeout: 900_000 }, () =>
      withScratch((root) => {
        layOutWithTargets(testCase, root);
        markVersion(root, release);
        // A tree that does not tell its version gets every newer directive too.
        if (release === 'bookworm' && versioned.includes(testCase)) {
          mkdirSync(`${root}/etc`, { recursive: true });
          writeFileSync(`${root}/etc/bootwave.conf`, 'SystemdVersion=252\n');
        }
        const unit = testCase.options.start ?? 'main.target';
        expect(planFaults(root, unit, systemdPlan(root, unit, release))).toEqual([]);
      }),
    );
  }
});
