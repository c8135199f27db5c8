import { expect, test } from 'vitest';
import { readPlainPlan } from '../../src/cli/plain-plan.js';
import { folderWith, run } from '../support/live.js';

test('a plain plan prints what the same plan does through commander', () => {
  const first = folderWith({
    'app.target': '[Unit]\nWants=a.service b.service\n',
    'a.service': '[Unit]\nAfter=b.service\n[Service]\nExecStart=/bin/true\n',
  });
  const second = folderWith({
    'app.target': '[Unit]\n',
    'b.service': '[Unit]\nAfter=a.service\n[Service]\nExecStart=/bin/true\n',
  });
  const outcome = (args) => {
    const { status, stdout, stderr } = run(['plan', ...args]);
    return { status, stdout, stderr };
  };
  for (const rest of [['app'], ['--json', 'app'], ['gone'], [], ['--root', first]]) {
    const plain = ['--units', first, '--units', second, ...rest];
    const other = [`--units=${first}`, `--units=${second}`, ...rest];
    expect(readPlainPlan(['plan', ...plain])).toBeDefined();
    expect(readPlainPlan(['plan', ...other])).toBeUndefined();
    expect(outcome(plain)).toEqual(outcome(other));
  }
  const { cycles } = JSON.parse(outcome(['--units', first, '--units', second, 'app', '--json']).stdout);
  expect(cycles).toMatchObject([{ units: ['a.service', 'b.service'] }]);
});

test.each([
  [['plan', '--root'], 'argument missing'],
  [['plan', 'a', 'b'], 'too many arguments'],
  [['plan', '--jsno'], 'Did you mean --json?'],
])('%j is wrong usage', (args, complaint) => {
  expect(run(args)).toMatchObject({ status: 2, stderr: expect.stringContaining(complaint) });
});
