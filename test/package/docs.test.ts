// The pages that are made from the code's own tables. `npm run docs` writes them anew.

import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { createProgram } from '../../src/cli/bootwave/program.js';
import { ROUTES } from '../../src/control/routes/all.js';
import { CODES } from '../../src/explain/verify/codes.js';
import { PASSED_OVER } from '../../src/load/passed-over.js';
import { DEFAULT_SETTINGS } from '../../src/load/settings.js';
import { directivesOf, GROUPS } from '../../src/unit/directives/table.js';
import { project, run, stack } from '../support/live.js';
import { locate, needs } from '../support/needs.js';

const read = (page) => readFileSync(join(project, page), 'utf8');
const code = (text) => `\`${text}\``;
const row = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
const table = (head, rows) => [row(head), row(head.map(() => '---')), ...rows.map(row)].join('\n');

/** A page's generated part lies between two marks. */
function holds(page, content) {
  const text = read(page).replace(
    /(<!-- generated -->\n)[\s\S]*(<!-- end -->)/,
    (_, from, to) => `${from}${content}\n${to}`,
  );
  expect(text).toContain(content);
  return expect(text).toMatchFileSnapshot(join(project, page));
}

const LEVELS = {
  honoured: 'honoured',
  privileged: 'with privilege',
  'no-effect': 'no effect',
  unsupported: 'not supported',
};
const TITLES = {
  extension: '[X-Bootwave], in a service',
  exec: 'Execution, in [Service], [Socket] and [Mount]',
  kill: 'Killing, in the same sections',
  resources: 'Resource control, in those and in [Slice]',
};

test('the support table has a row for each directive', () => {
  const sections = Object.entries(GROUPS).map(([group, rows]) => {
    const lines = Object.entries(rows)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([key, { support }]) => [code(`${key}=`), LEVELS[support.level], support.note ?? '']);
    const title = TITLES[group] ?? `[${group[0].toUpperCase()}${group.slice(1)}]`;
    return `## ${title}\n\n${table(['Directive', 'Support', 'Note'], lines)}`;
  });
  return holds('docs/directives.md', sections.join('\n\n'));
});

needs('systemd')('the table knows every directive that the installed systemd does', () => {
  const listing = execFileSync(locate('systemd'), ['--dump-configuration-items'], { encoding: 'utf8' });
  // A scope is never made from a file.
  const sections = listing
    .split(/^\[/m)
    .slice(1)
    .filter((text) => !text.startsWith('Scope'));
  const unknown = sections.flatMap((text) => {
    const section = text.split(']')[0];
    return text.match(/^\w+(?==)/gm).flatMap((key) => (directivesOf(section).has(key) ? [] : `${section}.${key}`));
  });
  expect([sections.length > 8, unknown]).toEqual([true, []]);
});

test('the command reference has every command and flag', async () => {
  const sections = (await createProgram()).commands.map((command) => {
    const flags = command.options.map(({ flags: spelling, description }) => [code(spelling), description]);
    const usage = code(`bootwave ${command.name()} ${command.usage()}`);
    return `### ${command.name()}\n\n${usage}: ${command.description()}.${flags.length > 0 ? `\n\n${table(['Flag', 'Meaning'], flags)}` : ''}`;
  });
  return holds('docs/commands.md', sections.join('\n\n'));
});

test('each diagnostic code has its line', () =>
  holds(
    'docs/diagnostics.md',
    table(
      ['Code', 'Meaning'],
      Object.entries(CODES).map(([name, meaning]) => [code(name), meaning]),
    ),
  ));

test('each route has its line', () =>
  holds(
    'docs/api.md',
    table(
      ['Route', 'Access', 'Meaning'],
      ROUTES.map(({ method, path, access, summary }) => [code(`${method} ${path}`), access, summary]),
    ),
  ));

test('the list of what is passed over is the one that a boot uses', () =>
  holds(
    'docs/containers.md',
    table(
      ['Kind', 'Units'],
      Object.entries(PASSED_OVER).map(([kind, patterns]) => [kind, patterns.map(code).join(', ')]),
    ),
  ));

test('each setting has its line', () => {
  for (const key of Object.keys(DEFAULT_SETTINGS)) expect(read('docs/settings.md')).toContain(`| ${code(key)} |`);
});

test('every link between pages leads somewhere', () => {
  const pages = [
    'README.md',
    ...readdirSync(`${project}/docs`).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
  ];
  const links = pages.flatMap((page) =>
    Array.from(read(page).matchAll(/\]\(([^)#:]+)[)#]/g), ([, path]) => join(project, dirname(page), path)),
  );
  expect(links.length).toBeGreaterThan(10);
  expect(links.filter((path) => !existsSync(path))).toEqual([]);
});

test.each(['README.md', 'docs/stacks.md', 'docs/cycles.md', 'docs/versions.md', 'docs/images.md'])(
  'the bootwave commands in %s run',
  (page) => {
    const { dir, env } = stack({
      'bin/bootwave -> ../project/dist/bin/bootwave.cjs': '',
      [`project -> ${project}`]: '',
      'work/fixtures -> ../project/fixtures': '',
    });
    const lines = Array.from(read(page).matchAll(/```sh\n([\s\S]*?)```/g), ([, block]) =>
      block.trim().split('\n'),
    ).flat();
    const script = [`trap 'bootwave down || true' EXIT`, ...lines.filter((line) => !line.startsWith('npm '))].join(
      '\n',
    );
    const { status, all } = run([], {
      before: ['bash', '-ec', script],
      cwd: `${dir}/work`,
      env: { ...env, PATH: `${dir}/bin:${process.env.PATH}` },
    });
    expect(status, all).toBe(0);
  },
);
