// `exec`.
import { expect, test } from 'vitest';
import { until } from '../support/live.js';
import { needs } from '../support/needs.js';
import { noting, projectWith } from '../support/project.js';
import { inTerminal } from '../support/terminal.js';

const FILES = {
  '.env': 'A=dotenv\nB=dotenv\n',
  vars: 'C=file\n',
  'api/sub/.keep': '',
  'units/other.service': noting('other'),
  'units/api.service': noting('api', 'WorkingDirectory=@DIR@/api\nEnvironment=B=unit\nEnvironmentFile=@DIR@/vars'),
};
const sh = (text, ...flags) => ['exec', 'api', ...flags, '--', 'sh', '-c', text];

test("exec has the service's variables and folder, this input, and the command's exit code", () => {
  const { bootwave, dir } = projectWith(FILES);
  bootwave('up -d', { env: { D: 'first' } });
  const result = bootwave(sh('echo $PWD $A $B $C $D $E; cat; exit 7'), {
    env: { D: 'later', E: 'later' },
    input: 'in',
  });
  expect(result).toMatchObject({ status: 7, stdout: `${dir}/api dotenv unit file first\nin`, stderr: '' });
  expect(bootwave(sh('echo $(pwd -P) $B', '-e', 'B=a=b', '-w', 'sub')).stdout).toBe(`${dir}/api/sub a=b\n`);
  expect([bootwave(sh('kill -TERM $$')).status, bootwave('exec api nosuch-program').status]).toEqual([143, 127]);
});

test('exec works for a service that is down, and --json keeps standard output for the result', () => {
  const { bootwave, dir } = projectWith(FILES);
  bootwave('up -d other');
  const result = bootwave(sh('echo $B; exit 3', '--json'));
  expect([result.status, result.stderr, result.json()]).toEqual([
    3,
    'unit\n',
    { version: 1, unit: 'api.service', folder: `${dir}/api`, exitCode: 3 },
  ]);
});

test('exec says why it cannot', () => {
  const { bootwave, write } = projectWith(FILES);
  const refusal = (line) => ((result) => `${result.status} ${result.stderr}`)(bootwave(line));
  expect(refusal('exec api true')).toMatch(/^1 .*no manager is running/);
  bootwave('up -d other');
  write({ 'units/lost.service': noting('lost', 'EnvironmentFile=/nosuch'), 'units/bad.service': '[Service]\n' });
  expect(refusal('exec api')).toMatch(/^2 .*command/);
  expect(refusal('exec nosuch true')).toMatch(/^1 .*nosuch.service was not found/);
  expect(refusal('exec basic.target true')).toMatch(/^1 .*is not a service/);
  expect(refusal('exec bad true')).toMatch(/^1 .*has a bad setting/);
  expect(refusal('exec lost true')).toMatch(/^1 .*\/nosuch does not exist/);
  expect(refusal('exec api -w nosuch true')).toMatch(/^1 .*there is no folder .*api\/nosuch/);
});

needs('root')("exec runs as the service's user", () => {
  const { bootwave } = projectWith({ ...FILES, 'units/api.service': noting('api', 'User=nobody') });
  bootwave('up -d other');
  expect(bootwave(sh('echo $(id -u) $(id -G) $USER')).stdout).toBe('65534 65534 nobody\n');
});

test('exec passes SIGTERM on', async () => {
  const { bootwave, background, write, read } = projectWith(FILES);
  write({ 'api/job.sh': "trap 'exit 9' TERM; echo >../running; while :; do sleep 0.05; done" });
  bootwave('up -d other');
  const exec = background('exec api sh job.sh');
  await until(() => read('running'));
  exec.child.kill('SIGTERM');
  expect(await exec.exited).toBe(9);
});

needs('tmux')("exec gives the command this terminal, and Ctrl-C is the command's", async () => {
  const stack = projectWith(FILES);
  stack.bootwave('up -d other');
  const { press, shows } = inTerminal(stack, `exec api -- ${process.execPath}`);
  await shows(/^>$/m);
  press('C-c', 'process.env.B', 'Enter');
  await shows(/'unit'/);
  press('C-d');
  await shows(/restored 0/);
});
