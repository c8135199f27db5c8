import { expect, test } from 'vitest';
import { createProgram } from '../../src/cli/bootwave/program.js';
import { folderWith, run } from '../support/live.js';

test("a flag's value means the same after a space as after an equals sign", () => {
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

test('each command but completion is loaded without the commands of other files', async () => {
  const namesIn = async (word) => (await createProgram(word)).commands.map((command) => command.name());
  const all = await namesIn('--help');
  for (const name of all) {
    const loaded = await namesIn(name);
    expect([name, loaded.includes(name), loaded.length < all.length]).toEqual([name, true, name !== 'completion']);
  }
});
