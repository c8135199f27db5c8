import { expect, test } from 'vitest';
import { needs } from '../support/needs.js';
import { noting, projectWith, script } from '../support/project.js';
import { inTerminal } from '../support/terminal.js';

const openTop = (stack) => inTerminal(stack, 'top');

needs('tmux')('top shows units, logs and waits, acts on keys, and follows a resize', async () => {
  const stack = projectWith({
    'units/api.service': script(
      'seq -f "line %g" 50; printf "\\\\033[2Jwiped\\\\n"; until test -e go; do sleep 0.05; done; echo live; sleep 600',
    ),
    'units/db.service': noting('db', '[X-Bootwave]\nReady=log:never'),
    'units/web.service': noting('web', '[Unit]\nRequires=db.service\nAfter=db.service'),
  });
  stack.bootwave('up -d api');
  const { press, shows, tmux } = openTop(stack);
  const rows = (await shows(/> api +running[\s\S]*line 50\n.*\\x1b\[2Jwiped/)).split('\n');
  expect([rows[0], rows[23]]).toEqual([expect.stringContaining(stack.dir), expect.stringContaining('q quit')]);
  stack.write({ go: '' });
  await shows(/\d live\n/);
  press('Home');
  await shows(/line 1\n/);
  press('/', 'LINE 4', 'Enter');
  expect(await shows(/11 lines with "LINE 4"/)).not.toContain('line 50');
  press('r');
  await shows(/restarted api.service/);
  press('x');
  await shows(/> api +inactive/);
  press('Down', 'Down', 's');
  await shows(/> web +queued[\s\S]*waiting for db.service/);
  press('Up');
  await shows(/waiting for Ready=log:never/);
  tmux('resize-window', '-x', '100', '-y', '12');
  await shows(/^(.*\n){7}── db.service.*─{40}\n(.*\n){3}.*q quit\n$/);
});

needs('tmux')('top breaks a line of wide characters by its columns, and Esc ends a search', async () => {
  const stack = projectWith({ 'units/a.service': script(`echo ${'漢'.repeat(40)}; echo plain; sleep 600`) });
  stack.bootwave('up -d');
  const { press, shows } = openTop(stack);
  await shows(/\d 漢{35}\n {9}漢{5}\n/);
  press('/', 'plainé', 'BSpace', 'Enter');
  await shows(/1 line with "plain"/);
  press('Escape');
  await shows(/漢{35}/);
});

needs('tmux').each([
  ['q', 0, (top) => top.press('q')],
  ['Ctrl-C', 0, (top) => top.press('C-c')],
  ['SIGTERM', 143, (_, stack) => process.kill(Number(stack.read('command.pid')))],
  ["the manager's end", 0, (_, stack) => stack.bootwave('down')],
])('top restores the terminal after %s', async (_, code, end) => {
  const stack = projectWith({ 'units/a.service': noting('a') });
  stack.bootwave('up -d');
  const top = openTop(stack);
  await top.shows(/> a +running/);
  end(top, stack);
  await top.shows(new RegExp(`^before\n[^]*restored ${code}`));
  expect(top.tmux('display', '-p', '#{alternate_on}#{cursor_flag}#{wrap_flag}')).toBe('011\n');
});

test('top without a terminal names the commands for a script', () =>
  expect(projectWith({}).bootwave('top')).toMatchObject({ status: 2, stderr: expect.stringContaining('bootwave ps') }));
