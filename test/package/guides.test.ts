// Runs the examples in the guides.
//
// An `ini` or `python` block whose first line is `# PATH` is a file. An `sh` block must succeed. In a `console` block, each command must
// print the lines below it and no others, where `…` stands for any text or, on a line of its own, for any lines. `attach`
// runs in a real terminal, where what follows each prompt is typed.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { inContainer } from '../support/container.js';
import { project, run, stack } from '../support/live.js';
import { needs } from '../support/needs.js';
import { inTerminal } from '../support/terminal.js';

const SLOW = { timeout: 180_000 };
const MARK = '=== next command ===';

function blocksOf(page) {
  // The shop in the guide to stacks needs PostgreSQL, and test/stacks/example.test.ts runs it.
  const whole = readFileSync(join(project, page), 'utf8');
  const shown = page === 'docs/stacks.md' ? whole.slice(whole.indexOf('## Two checkouts')) : whole;
  return Array.from(shown.matchAll(/```(ini|python|sh|console)\n([\s\S]*?)```/g), ([, kind, text]) => ({
    kind,
    text,
    path: /ini|python/.test(kind) && /^# (\S+)\n/.exec(text)?.[1],
  }));
}

const stepsOf = (text) =>
  text
    .split(/^[$#] /m)
    .slice(1)
    .map((step) => {
      const [command, ...output] = step.trimEnd().split('\n');
      return { command, output };
    });

/** Times, sizes and process ids differ from run to run, and with them the width of columns. */
const steady = (text) =>
  text
    .replace(/\d[\d.]*(ms|s|M)?\b( \d+ms)?/g, '0')
    .replace(/[ \t]+/g, ' ')
    .replace(/^ | $|(?<=\[) /gm, '');

function expectOutput({ command, output }, printed) {
  const literal = (line) =>
    steady(line)
      .replace(/[.*+?^${}()|[\]\\]/g, '\\$&')
      .replaceAll('…', '.*');
  const pattern = output.map((line) => (line === '…' ? '(?:.*\n)*' : `${literal(line)}\n`)).join('');
  expect(steady(printed), command).toMatch(new RegExp(`^${pattern}$`));
}

async function attachAsShown({ command, output }, dir, env) {
  const { press, shows } = inTerminal({ dir, env }, command.replace('bootwave ', ''));
  for (const [, typed] of output.join('\n').matchAll(/^\(Pdb\) (.*)/gm)) {
    await shows(/\(Pdb\)\s*$/);
    press(typed, 'Enter');
    await shows(new RegExp(`${typed}\n.`));
  }
  press('C-p', 'C-q');
  return /^before\n([\s\S]*)restored 0/.exec(await shows(/restored/))?.[1];
}

async function tryExamples(page) {
  const world = stack({
    'bin/bootwave -> ../project/dist/bin/bootwave.cjs': '',
    [`project -> ${project}`]: '',
    'work/fixtures -> ../project/fixtures': '',
  });
  const env = { ...world.env, PATH: `${world.dir}/bin:${process.env.PATH}:/usr/sbin`, no_proxy: '*' };
  const visited = [`${world.dir}/work`];
  const sh = (script, cwd = visited.at(-1)) => run([], { before: ['bash', '-ec', `exec 2>&1\n${script}`], cwd, env });
  const take = async (step) => {
    const [, folder] = /^cd (\S+)$/.exec(step.command) ?? [];
    if (folder) visited.push(join(visited.at(-1), folder));
    else if (step.command.startsWith('bootwave attach'))
      expectOutput(step, await attachAsShown(step, visited.at(-1), env));
    else expectOutput(step, sh(step.command).all);
  };
  const blocks = blocksOf(page);
  expect(blocks.length).toBeGreaterThan(0);
  try {
    for (const { kind, text, path } of blocks) {
      if (path) world.write({ [`work/${path}`]: text });
      else if (kind === 'console') for (const step of stepsOf(text)) await take(step);
      else if (kind === 'sh') {
        const { status, all } = sh(text.replace(/^npm .*/gm, ''));
        expect(status, all).toBe(0);
      }
    }
  } finally {
    for (const folder of new Set(visited)) sh('bootwave down', folder);
  }
}

test.each([
  'README.md',
  ...['cycles', 'races', 'pictures', 'versions', 'troubleshooting', 'api', 'upgrades'].map((name) => `docs/${name}.md`),
])('the examples in %s do what it shows', SLOW, (page) => tryExamples(page));

needs('python3', 'curl', 'tmux')('the examples in docs/stacks.md do what it shows', SLOW, () =>
  tryExamples('docs/stacks.md'),
);

needs('mke2fs', 'debugfs')('the examples in docs/images.md do what it shows', SLOW, () =>
  tryExamples('docs/images.md'),
);

needs('namespaces', 'python3', 'curl')('the example in docs/containers.md does what it shows', SLOW, async () => {
  const blocks = blocksOf('docs/containers.md');
  const files = Object.fromEntries(blocks.filter(({ path }) => path).map(({ path, text }) => [path, text]));
  const steps = blocks.flatMap(({ kind, text }) => (kind === 'console' ? stepsOf(text) : []));
  const script = `exec 2>&1\n${steps.map(({ command }) => `${command}\necho '${MARK}'`).join('\n')}`;
  const printed = (await inContainer(files, script, { wants: '', seconds: 100 })).trace.split(`${MARK}\n`);
  expect(steps.length).toBeGreaterThan(2);
  for (const [index, step] of steps.entries()) expectOutput(step, printed[index]);
});
