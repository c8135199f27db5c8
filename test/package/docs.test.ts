// The pages that are made from the code's own tables. `npm run docs` writes them anew.

import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { createProgram } from '../../src/cli/bootwave/program.js';
import { ROUTES } from '../../src/control/routes/all.js';
import { CODES } from '../../src/explain/verify/codes.js';
import { PASSED_OVER } from '../../src/load/config/passed-over.js';
import { DEFAULT_SETTINGS } from '../../src/load/config/settings.js';
import { directivesOf, GROUPS } from '../../src/unit/directives/table.js';
import { project } from '../support/live.js';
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

function examplesOf(command) {
  let help = '';
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  return help.split('\nExamples:\n')[1].trimEnd().replace(/^ +/gm, '');
}

test('the command reference has every command with an example, and each shared flag once', async () => {
  const { commands } = await createProgram();
  const cells = ({ flags, description }) => [code(flags), description];
  const takersOf = (option) =>
    commands.filter(({ options }) => options.some((other) => String(cells(other)) === String(cells(option))));
  // Where a flag has several meanings, only the most common one is shared.
  const shared = new Map();
  for (const option of commands
    .flatMap(({ options }) => options)
    .sort((a, b) => takersOf(a).length - takersOf(b).length))
    if (takersOf(option).length > 2) shared.set(option.long, cells(option));
  const isShared = (option) => String(shared.get(option.long)) === String(cells(option));
  const sections = commands.map((command) => {
    const flags = command.options.filter((option) => !isShared(option)).map(cells);
    const others = command.options.filter(isShared).map(({ long }) => code(long));
    return [
      `### ${command.name()}`,
      `${code(`bootwave ${command.name()} ${command.usage()}`)}: ${command.description()}.`,
      `\`\`\`sh\n${examplesOf(command)}\n\`\`\``,
      ...(flags.length > 0 ? [table(['Flag', 'Meaning'], flags)] : []),
      ...(others.length > 0 ? [`[Shared flags](#shared-flags): ${others.join(', ')}.`] : []),
    ].join('\n\n');
  });
  const sharedRows = [...shared.keys()].sort().map((long) => shared.get(long));
  const parts = [
    '## Shared flags',
    'Each command below says which of these it takes.',
    table(['Flag', 'Meaning'], sharedRows),
    '## Each command',
    ...sections,
  ];
  return holds('docs/commands.md', parts.join('\n\n'));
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

test('the README leads to every page', () => {
  const pages = readdirSync(`${project}/docs`).filter((name) => name.endsWith('.md'));
  expect(pages.filter((name) => !read('README.md').includes(`(docs/${name})`))).toEqual([]);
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
