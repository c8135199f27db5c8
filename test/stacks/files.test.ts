// `.env` and the Procfile as people save them, and the lines that explain a failure.
import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { readDotenv } from '../../src/load/project/files.js';
import { procfileServices } from '../../src/load/project/starter.js';
import { UnitStore } from '../../src/load/search/store.js';
import { tellingLines } from '../../src/report/excerpt.js';
import { wrapLine } from '../../src/report/wrap.js';
import { expandArguments } from '../../src/unit/command-line.js';
import { parseDotenv } from '../../src/unit/dotenv.js';
import { parseProcfile } from '../../src/unit/procfile.js';
import { folderWith } from '../support/live.js';
import { layoutWith } from '../support/memory.js';

const dotenv = (text, caller = {}) => Object.fromEntries(parseDotenv(text, '.env', caller).variables);

test.each([
  ['A=one two  ', 'one two'],
  ['  export A = one', 'one'],
  ['A: one', 'one'],
  ['A=', ''],
  ['A= # nothing', ''],
  ['A=x # note', 'x'],
  ['A=x#y', 'x#y'],
  ['A=#fff', '#fff'],
  ['A=a=b==', 'a=b=='],
  ['A="x # y" # note', 'x # y'],
  ["A='$B\\n'", '$B\\n'],
  ["A='Let\\'s go'", "Let's go"],
  ["A='C:\\dir\\'", 'C:\\dir\\'],
  ['A=C:\\new\\table', 'C:\\new\\table'],
  ['A=`it\'s "so"`', 'it\'s "so"'],
  ['A="1\\n2\\t\\"3\\" \\$B \\\\ \\d"', '1\n2\t"3" $B \\ \\d'],
  ['A="-----BEGIN\r\n# key\r\n-----END"\r\nB=2', '-----BEGIN\n# key\n-----END'],
  ['A={"a": 1}', '{"a": 1}'],
  ['B=b\nA=$B/${B}/$$B/\\$B', 'b/b/$B/$B'],
  ['E=\nA=${E:-1}${E-2}${U-3}${E+4}${E:+5}${U:-${V:-6}}', '1346'],
  ['A=5$ or $1', '5$ or $1'],
  ['A=1\nA=2', '2'],
  ['2FA_KEY=k\nA=${2FA_KEY}', 'k'],
  ['B\nA=${constructor:-plain}', 'plain'],
])('.env reads %j', (text, value) => expect(dotenv(text).A).toBe(value));

test("the caller's variables win, also where a later line uses them", () =>
  expect(dotenv('PORT=1\nURL=:$PORT\nE=x', { PORT: '2', E: '' })).toEqual({ PORT: '2', URL: ':2', E: '' }));

test('a $ that eats part of a password gets a warning', () =>
  expect(parseDotenv('A=pa$word', '.env', {}).warnings).toEqual([expect.stringMatching(/^\.env:1: .*single quotes/)]));

test.each([
  ['A=1\nsecret words', /^\.env:2: expected NAME=value$/],
  ['A="open\nB=2', /^\.env:1: the " .* never closed/],
  ['A="a"b', /text follows/],
  ['A=${B', /closing }/],
  ['A=${B:?ask Ann}', /B is not set: ask Ann/],
  ['A=caf\ufffd', /not UTF-8/],
  [`A=x\n${'A=$A$A\n'.repeat(40)}`, /longer than/],
])('.env refuses %j', (text, message) => expect(() => dotenv(text)).toThrow(message));

const SAMPLE = '\ufeffA=é\r\nB="2"\r\n';

test.each([
  ['a byte-order mark', Buffer.from(SAMPLE)],
  ['UTF-16', Buffer.from(SAMPLE, 'utf16le')],
  ['UTF-16 with no mark', Buffer.from(SAMPLE.slice(1), 'utf16le')],
  ['big-endian UTF-16', Buffer.from(SAMPLE, 'utf16le').swap16()],
])('.env may be saved with %s', (_, bytes) =>
  expect(Object.fromEntries(readDotenv(folderWith({ '.env': bytes }), {}).variables)).toEqual({ A: 'é', B: '2' }),
);

test('a folder named .env is passed over', () =>
  expect(readDotenv(folderWith({ '.env/pyvenv.cfg': '' }), {}).variables.size).toBe(0));

test('a Procfile may have comments, blank lines, odd spacing and continued lines', () =>
  expect(parseProcfile('# all\r\n\r\n web:a: b \r\nmy-job.2 :\tc \\\r\n  d', 'Procfile').entries).toEqual([
    { name: 'web', command: 'a: b' },
    { name: 'my-job.2', command: 'c d' },
  ]));

test('every faulty line of a Procfile is named', () =>
  expect(() => parseProcfile('a: 1\nnpm start\n../b: 2\nc:\na: 3', 'Procfile')).toThrow(
    /^Procfile:2: expected.*\nProcfile:3: expected.*\nProcfile:4: c has no command\nProcfile:5: there is a second a/,
  ));

test.each([
  `printf '%s|' "it's" 100% '$A' "$A" \${B:-b} a\\ b ';'`,
  `echo "one" ; echo \`echo two\` | tr a-z A-Z # note`,
  `echo 'it is' %n %% \\\\`,
])('a Procfile command reaches the shell unchanged: %s', (command) => {
  const unit = new UnitStore(layoutWith(Object.fromEntries(procfileServices([{ name: 'job', command }])))).load(
    'job.service',
  );
  const [program, ...args] = expandArguments(unit.service.ExecStart[0], new Map([['A', 'wrong']]));
  expect([unit.diagnostics, program, args]).toEqual([[], '/bin/sh', ['-c', command]]);
});

test('each server of a Procfile gets a port of its own', () => {
  const entries = parseProcfile('api: echo $PORT\nweb: echo $PORT\njob: echo none', 'Procfile').entries;
  const store = new UnitStore(layoutWith(Object.fromEntries(procfileServices(entries))));
  const outputs = ['web', 'api', 'job'].map((name) => {
    const [program, ...args] = expandArguments(store.load(`${name}.service`).service.ExecStart[0], new Map());
    return execFileSync(program, args, { env: { PORT: '3000' }, encoding: 'utf8' }).trim();
  });
  expect(outputs).toEqual(['3000', '3100', 'none']);
});

test('the error above a long trace is among the lines of a failure', () => {
  const details = Array.from({ length: 12 }, (_, index) => `  key${index}: 1,`);
  const lines = tellingLines(['up', 'TypeError: no such thing', '    at main (/a.js:1:2)', ...details, '']);
  expect(lines).toEqual(['TypeError: no such thing', '...', ...details.slice(-8)]);
});

test("a long line breaks between words, and a table's row goes on under its last column", () => {
  expect(wrapLine(`web  failed  ${'word '.repeat(7).trim()}`, 40)).toEqual([
    'web  failed  word word word word word',
    '             word word',
  ]);
  expect(wrapLine(`error: no /${'x'.repeat(50)} here`, 40)).toEqual(['error: no', `  /${'x'.repeat(50)}`, '  here']);
});
