import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { entryOf, tarOf } from '../support/images.js';
import { folderWith, run } from '../support/live.js';
import { service, target } from '../support/memory.js';

const UNITS = 'etc/systemd/system';
const STOCK = { 'a.service': service('Aftr=b.service', 'ExecStart=/bin/gone'), 'b.service': service() };
const MOVED = { ...STOCK, 'a.service': `# A comment moves every line.\n\n${STOCK['a.service']}` };

const imageOf = (files) =>
  tarOf({
    'bin/true': '#!/bin/sh\n',
    ...Object.fromEntries(Object.entries(files).map(([name, text]) => [`${UNITS}/${name}`, text])),
  });

/** A checkout with a baseline of `first`. */
function checkout(first = STOCK) {
  const cwd = folderWith();
  const verify = (files, ...flags) => run(['verify', '--root', '-', ...flags], { cwd, input: imageOf(files) });
  const file = `${cwd}/baseline.json`;
  const written = verify(first, '--strict', '--write-baseline', 'baseline.json');
  const read = () => JSON.parse(readFileSync(file, 'utf8'));
  return {
    verify,
    written,
    file,
    read,
    gate: (files, ...flags) => verify(files, '--strict', '--baseline', 'baseline.json', ...flags),
    giveReasons: () =>
      writeFileSync(
        file,
        JSON.stringify({
          ...read(),
          findings: read().findings.map((entry) => ({ ...entry, reason: `why ${entry.code}` })),
        }),
      ),
  };
}

test('a baseline records the findings, and the check then passes, also once their lines have moved', () => {
  const { written, read, gate, verify } = checkout();
  expect(written).toMatchObject({ status: 0, stdout: expect.stringContaining('2 findings recorded in baseline.json') });
  const file = `/${UNITS}/a.service`;
  expect(read()).toEqual({
    version: 1,
    findings: [
      {
        severity: 'error',
        code: 'missing-program',
        unit: 'a.service',
        file,
        message: '/bin/gone does not exist',
        reason: '',
      },
      {
        severity: 'warning',
        code: 'unknown-key',
        unit: 'a.service',
        file,
        message: expect.stringContaining('Aftr='),
        reason: '',
      },
    ],
  });
  expect(verify(MOVED, '--strict').status).toBe(1);
  expect(gate(MOVED)).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^\d+ units checked: 0 new errors, 0 new warnings, 2 in the baseline\n$/),
  });
});

test.each([
  ['another fault', { 'a.service': STOCK['a.service'].replace('Aftr', 'Befor') }, 'Befor='],
  ['the same fault once more', { 'a.service': `${STOCK['a.service']}[Unit]\nAftr=b.service\n` }, 'a.service:6'],
  ['the same fault in another file', { 'b.service': service('Aftr=b.service') }, 'b.service:2'],
])('%s is new, and a warning fails only with --strict', (_, files, told) => {
  const { gate, verify } = checkout();
  expect(gate({ ...STOCK, ...files })).toMatchObject({ status: 1, stdout: expect.stringContaining(told) });
  expect(gate({ ...STOCK, ...files }, '--json').json()).toMatchObject({
    ok: false,
    diagnostics: [{ code: 'unknown-key' }],
  });
  expect(verify({ ...STOCK, ...files }, '--baseline', 'baseline.json').status).toBe(0);
});

test('an entry that no longer applies is named with its reason, and writing again keeps the other reasons', () => {
  const { gate, giveReasons, verify, read } = checkout();
  giveReasons();
  const mended = { ...STOCK, 'a.service': service('', 'ExecStart=/bin/gone') };
  expect(gate(mended)).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/1 entry of baseline.json no longer applies.*\n.*Aftr=.*\(why unknown-key\)/),
  });
  expect(gate(mended, '--json').json().baseline).toMatchObject({
    accepted: [{ code: 'missing-program', line: 4, reason: 'why missing-program' }],
    stale: [{ code: 'unknown-key' }],
  });
  expect(gate(mended, '-v').stdout).toMatch(/accepted: .*\(why missing-program\)/);
  verify(mended, '--write-baseline', 'baseline.json');
  expect(read().findings).toMatchObject([{ reason: 'why missing-program' }]);
});

test('an entry that a narrower check does not cover is neither called stale nor dropped', () => {
  const { gate, giveReasons, verify, read } = checkout();
  giveReasons();
  const before = read();
  for (const narrower of [['b'], ['--ignore', 'unknown-key']]) {
    expect(gate(STOCK, ...narrower, '--json').json().baseline.stale).toEqual([]);
    verify(STOCK, ...narrower, '--write-baseline', 'baseline.json');
    expect(read()).toEqual(before);
  }
});

test("SARIF has a fingerprint that survives a move, and the baseline's verdict and reason", () => {
  const { verify, gate, giveReasons } = checkout();
  const fingerprints = (files) =>
    verify(files, '--sarif')
      .json()
      .runs[0].results.map((result) => result.partialFingerprints['bootwaveFinding/v1']);
  expect(new Set(fingerprints(STOCK)).size).toBe(2);
  expect(fingerprints(MOVED)).toEqual(fingerprints(STOCK));
  expect(
    verify(MOVED, '--json')
      .json()
      .diagnostics.map(({ fingerprint }) => fingerprint),
  ).toEqual(fingerprints(STOCK));
  giveReasons();
  const [fresh, accepted] = gate({ ...STOCK, 'b.service': service('X=1') }, '--sarif').json().runs[0].results;
  expect([fresh.baselineState, fresh.suppressions]).toEqual(['new', undefined]);
  expect(accepted).toMatchObject({
    baselineState: 'unchanged',
    suppressions: [{ kind: 'external', justification: 'why unknown-key' }],
  });
});

test('a file whose name is not UTF-8 has its place in a baseline and in SARIF', () => {
  const input = Buffer.concat([
    entryOf({ name: `${UNITS}/b.service.d/\xe9.conf` }, 'stray\n'),
    imageOf({ 'b.service': service() }),
  ]);
  const verify = (...flags) => run(['verify', '--root', '-', '--strict', ...flags], { input });
  const file = `${folderWith()}/baseline.json`;
  expect([verify().status, verify('--write-baseline', file).status, verify('--baseline', file).status]).toEqual([
    1, 0, 0,
  ]);
  expect(verify('--sarif').stdout).toContain('b.service.d/%e9');
});

test('a baseline holds in another checkout, and for a cycle whose lines have moved', () => {
  const filesWith = (comment) => ({
    'units/default.target': target('Wants=a.service b.service'),
    'units/a.service': comment + service('After=b.service', 'ExecStart=%Y/gone'),
    'units/b.service': comment + service('After=a.service'),
  });
  const [first, second] = [folderWith(filesWith('')), folderWith(filesWith('#\n'))];
  for (const source of [
    ['--units', 'units'],
    ['units/a.service', 'units/b.service'],
  ]) {
    const file = `${folderWith()}/baseline.json`;
    run(['verify', ...source, '--write-baseline', file], { cwd: first });
    expect(readFileSync(file, 'utf8')).toContain('ordering-cycle');
    const { ok, baseline } = run(['verify', ...source, '--strict', '--baseline', file, '--json'], {
      cwd: second,
    }).json();
    expect([ok, baseline.stale]).toEqual([true, []]);
  }
});

test.each([
  ['text', 'notes\n', 'it is not JSON'],
  ['another JSON file', '{"name": "shop"}', 'expected "version" and "findings"'],
  ['a later version', '{"version": 2, "findings": []}', 'has version 2'],
  ['a misspelt field', '{"version": 1, "findings": [{"reasn": "x"}]}', 'finding 1 has the field "reasn"'],
  ['an entry that is none', '{"version": 1, "findings": [null]}', 'finding 1 needs'],
])('%s is refused as a baseline, and is not written over', (_, content, message) => {
  const { verify, file } = checkout();
  writeFileSync(file, content);
  for (const flag of ['--baseline', '--write-baseline'])
    expect(verify(STOCK, flag, file)).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
  expect(readFileSync(file, 'utf8')).toBe(content);
});

test('a baseline that is missing is refused, and one that Windows has saved is read', () => {
  const { verify, gate, file } = checkout();
  expect(verify(STOCK, '--baseline', 'gone.json')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--write-baseline gone.json'),
  });
  writeFileSync(file, `\ufeff${readFileSync(file, 'utf8').replaceAll('\n', '\r\n')}`, 'utf16le');
  expect(gate(STOCK).status).toBe(0);
});

test('diff lists the findings that came and went, and none that only moved', () => {
  const cwd = folderWith({
    'old.tar': imageOf(STOCK),
    'moved.tar': imageOf(MOVED),
    'new.tar': imageOf({ 'a.service': service('', 'ExecStart=/bin/gone'), 'b.service': service('Befor=x') }),
  });
  const diff = (...args) => run(['diff', 'old.tar', ...args], { cwd });
  expect(diff('moved.tar').status).toBe(0);
  expect(diff('new.tar')).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(
      /^Findings\n {2}\+ \S+b.service:2: warning: "Befor=".*\n {2}- \S+a.service:2: warning: "Aftr=".*\n$/,
    ),
  });
  expect(diff('new.tar', '--json').json()).toMatchObject({
    same: false,
    findings: { added: [{ unit: 'b.service' }], removed: [{ unit: 'a.service' }] },
  });
  expect(diff('new.tar', '--sarif').json().runs[0].results).toMatchObject([
    { ruleId: 'unknown-key', level: 'warning' },
  ]);
  expect(diff('new.tar', 'a.service', '--json').json().findings.added).toEqual([]);
});
