import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { needs } from '../support/needs.js';
import { readCases } from './harness/cases.mjs';
import { tangledTree } from './harness/generate.mjs';
import { withScratch } from './harness/paths.mjs';
import { layOutWithTargets, planFaults } from './harness/plan.mjs';

const withSystemd = needs('namespaces', 'systemd');
const cases = [
  ...readCases(join(import.meta.dirname, 'cases/plan/rules.txt')),
  ...Array.from({ length: 20 }, (_, index) => tangledTree(9000 + index)),
];

describe('the plan has the jobs and orderings of the installed systemd', () => {
  for (const testCase of cases) {
    withSystemd(testCase.name, () =>
      withScratch((root) => {
        layOutWithTargets(testCase, root);
        expect(planFaults(root, testCase.options.start ?? 'main.target')).toEqual([]);
      }),
    );
  }
});
