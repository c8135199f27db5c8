// TTY=yes and `attach`.
import { expect, test } from 'vitest';
import { parseDetachKeys, splitAtKeys } from '../../src/cli/bootwave/attach/detach-keys.js';
import { terminalText } from '../../src/journal/intake/terminal-text.js';
import { node, until } from '../support/live.js';
import { crash } from '../support/managers.js';
import { needs } from '../support/needs.js';
import { noting, projectWith, script } from '../support/project.js';
import { inTerminal } from '../support/terminal.js';

const TTY = '[X-Bootwave]\nTTY=yes\n';
/** Answers each line, and shows a prompt that no newline follows. */
const PARROT = {
  'parrot.sh': `trap 'echo interrupted' INT
    while :; do printf 'ask> '; read -r line || continue; case $line in size) stty size ;; die) exit 3 ;; *) echo "got $line" ;; esac; done`,
  'units/parrot.service': script('exec sh parrot.sh', `${TTY}Ready=log:ask> $`),
};

const messages = ({ bootwave }, unit) =>
  bootwave(`logs ${unit} --json`)
    .stdout.split('\n')
    .flatMap((line) => (line ? JSON.parse(line).message : []));

test('only ExecStart= gets the terminal, which controls it, and its lines reach the log with their colours', async () => {
  const check = 'test -t 0 && test -t 1 && test -t 2 && echo "terminal $TERM" >/dev/tty || echo none';
  const stack = projectWith({
    'check.sh': check,
    'units/a.service': script(
      'sh check.sh; printf "\\\\033[31mred\\\\033[0m\\\\n10%%\\\\r100%%\\\\033[K\\\\nlast"',
      `Type=oneshot\nExecStartPre=sh check.sh\n${TTY}`,
    ),
  });
  expect(stack.bootwave('up -d', { env: { TERM: undefined } }).status).toBe(0);
  expect(messages(stack, 'a')).toEqual(['none', 'terminal xterm', '\x1b[31mred\x1b[0m', '100%', 'last']);
  expect(stack.bootwave('logs a').stdout).toMatch(/: red\n/);
  // Each of several quick runs gets a terminal of its own.
  for (let run = 0; run < 3; run++) expect(stack.bootwave('start a').status).toBe(0);
  expect(messages(stack, 'a').filter((line) => line === 'terminal xterm')).toHaveLength(4);
});

test('no output is lost where a service writes much and ends', () => {
  const stack = projectWith({ 'units/a.service': script('seq 20000', `Type=oneshot\n${TTY}`) });
  stack.bootwave('up -d');
  expect(messages(stack, 'a')).toEqual(Array.from({ length: 20_000 }, (_, index) => String(index + 1)));
});

test("a wrapper that ends at once on SIGTERM does not cut its child's shutdown short", () => {
  const { bootwave, read } = projectWith({
    'child.sh': 'trap \'trap "" TERM; sleep 0.3; echo tidied >done; exit\' TERM; echo up; while :; do sleep 0.05; done',
    'units/a.service': script('sh child.sh; true', `${TTY}Ready=log:up`),
  });
  expect([bootwave('up -d').status, bootwave('stop a').status, read('done')]).toEqual([0, 0, 'tidied\n']);
});

needs('tmux')('attach shows the prompt, passes keys and the size on, and detaches without stopping', async () => {
  const stack = projectWith(PARROT);
  stack.bootwave('up -d');
  const { mainPid } = stack.status('parrot');
  const { press, shows, tmux } = inTerminal(stack, 'attach parrot');
  await shows(/Ctrl-P Ctrl-Q detaches[\s\S]*\nask>\n/);
  press('helo', 'BSpace', 'lo', 'Enter');
  await shows(/ask> hello\ngot hello\nask>\n/);
  press('size', 'Enter');
  await shows(/\n24 80\n/);
  tmux('resize-window', '-x', '100', '-y', '30');
  await until(() => press('size', 'Enter') === '' && /\n30 100\n/.test(tmux('capture-pane', '-p')));
  press('C-z', 'C-c');
  await shows(/interrupted/);
  press('C-p', 'C-q');
  await shows(/detached; parrot.service keeps running\nrestored 0/);
  expect(stack.status('parrot')).toMatchObject({ mainPid, activeState: 'active' });
  expect(messages(stack, 'parrot').slice(0, 2)).toEqual(['ask> hello', 'got hello']);
});

needs('tmux')('attach lasts through a new manager and a restart, and ends with the service', async () => {
  const stack = projectWith(PARROT);
  stack.bootwave('up -d');
  const { mainPid } = stack.status('parrot');
  const { press, shows, tmux } = inTerminal(stack, 'attach parrot --detach-keys ctrl-a,d');
  const answers = (word) =>
    until(() => press('C-u', word, 'Enter') === '' && tmux('capture-pane', '-p').includes(`got ${word}`));
  await shows(/Ctrl-A d detaches[\s\S]*ask>/);
  await crash(stack);
  await answers('crashed');
  stack.bootwave('daemon-reexec');
  await answers('upgraded');
  expect(stack.status('parrot').mainPid).toBe(mainPid);
  stack.bootwave('restart parrot');
  await answers('restarted');
  press('C-u', 'die', 'Enter');
  await shows(/parrot.service has failed: .*code 3\nrestored 1/);
  expect(messages(stack, 'parrot')).toEqual(expect.arrayContaining(['got crashed', 'got upgraded', 'got restarted']));
});

needs('tmux')('up and logs show the colours on a terminal', async () => {
  const stack = projectWith({
    'units/a.service': `[Service]\nExecStart=${node('console.log(42); setInterval(() => {}, 1e6)')}\n${TTY}`,
  });
  for (const words of ['up', 'logs -f']) {
    const { shows, tmux } = inTerminal(stack, words);
    await shows(/ 42\n/);
    expect(tmux('capture-pane', '-p', '-e')).toContain('\x1b[33m42');
  }
});

test('piped input reaches the service whole, and --json gives a line for each event', async () => {
  const { bootwave, read } = projectWith({
    'units/a.service': script('echo up; exec cat >seen', `${TTY}Ready=log:up`),
  });
  bootwave('up -d');
  const input = Array.from({ length: 5000 }, (_, index) => `line ${index} é\n`).join('');
  const { status, stdout } = bootwave('attach a --json', { input });
  const events = stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect([status, events[0], events.at(-1)]).toEqual([0, { kind: 'output', text: 'up\r\n' }, { kind: 'detached' }]);
  await until(() => read('seen') === input);
});

test('attach --no-stdin follows until the stack is down', async () => {
  const { bootwave, background } = projectWith(PARROT);
  bootwave('up -d');
  const attach = background('attach parrot --no-stdin');
  await attach.says(/ask> /);
  bootwave('down');
  expect([await attach.exited, attach.output]).toEqual([0, expect.stringContaining('parrot.service has ended')]);
});

test('attach says why it cannot', () => {
  const { bootwave } = projectWith({ ...PARROT, 'units/plain.service': noting('plain') });
  bootwave('up -d plain');
  expect(bootwave('attach plain')).toMatchObject({ status: 1, stderr: expect.stringContaining('put TTY=yes') });
  expect(bootwave('attach parrot')).toMatchObject({ status: 1, stderr: expect.stringContaining('is not running') });
  expect(bootwave('attach nosuch')).toMatchObject({ status: 1, stderr: expect.stringContaining('was not found') });
  expect(bootwave('attach parrot --detach-keys alt-x').status).toBe(2);
});

test('the start of the keys that detach waits for the next key', () => {
  const keys = parseDetachKeys('ctrl-p,ctrl-q');
  expect(['a\x10', '\x10b', '\x10\x10\x11c'].map((typed) => Object.values(splitAtKeys(typed, keys)))).toEqual([
    ['a', '\x10', false],
    ['\x10b', '', false],
    ['\x10', '', true],
  ]);
});

test.each([
  ['a\r\nb\r\r\n', 'a\nb\n'],
  ['\x1b[2J\x1b[H\x1b[?25l\x1b[1;32mok\x1b[m\x1b(B\r\n', '\x1b[1;32mok\x1b[m\n'],
  ['\x1b]0;title\x07\x1b]8;;http://a\x1b\\link\x1b]8;;\x1b\\\r\n', 'link\n'],
  ['⠋\x1b[1G\x1b[0K⠙\x1b[1G\x1b[0Kdone\r\n', 'done\n'],
  ['cafe\b \bé\b \bè\r\n', 'cafè\n'],
])('the log has %j as %j', (written, logged) => expect(terminalText(Buffer.from(written)).toString()).toBe(logged));

test.each([
  ['Listening', 'printf Listening; while sleep 0.02; do printf .; done'],
  ['^ready$', 'printf ready; sleep 600'],
])('Ready=log:%s holds for a line with no newline yet', (pattern, text) => {
  const { bootwave } = projectWith({
    'units/a.service': script(text, `TimeoutStartSec=20\n[X-Bootwave]\nReady=log:${pattern}`),
  });
  expect(bootwave('up -d').status).toBe(0);
});
