import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { folderWith, project, run } from '../support/live.js';

test('the code cache is used only by the build of Node that made it', () => {
  const copy = folderWith();
  cpSync(`${project}/dist/bin`, `${copy}/dist/bin`, { recursive: true });
  const change = (name, from, to) => {
    const path = `${copy}/dist/bin/${name}`;
    writeFileSync(path, readFileSync(path, 'latin1').replace(from, to), 'latin1');
  };
  const banner = () => run(['--version'], { program: `${copy}/dist/bin/systemctl.cjs` }).stdout;
  // V8 checks only the length of the source, so this word shows which of the two has run.
  change('systemctl.bundle', 'bootwave stands in', 'bootwave STANDS in');
  expect(banner()).toContain('stands in');
  change('systemctl.bundle.cache', /\nNode v[\d.]+ (?=\w+ \w+ \d+$)/, '\nNode v20.0.0 ');
  expect(banner()).toContain('STANDS in');
});

test('no module exports a variable that can change, since a chunk passes on only its first value', () => {
  const sources = readdirSync(`${project}/src`, { recursive: true }).filter((name) => name.endsWith('.ts'));
  expect(sources.length).toBeGreaterThan(100);
  expect(sources.filter((name) => /^export (let|var) /m.test(readFileSync(`${project}/src/${name}`, 'utf8')))).toEqual(
    [],
  );
});
