// `bootwave verify`: checks unit files, or a whole system.

import { realpathSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { type Command, Option } from 'commander';
import { BootwaveError } from '../../../base/errors.js';
import { didYouMean } from '../../../base/suggest.js';
import { unitNameFor } from '../../../explain/planned.js';
import {
  type BaselineEntry,
  baselineFile,
  type Covers,
  compareWithBaseline,
  parseBaseline,
  renewedBaseline,
} from '../../../explain/verify/baseline.js';
import { CODES } from '../../../explain/verify/codes.js';
import { isFault, withFingerprints } from '../../../explain/verify/identity.js';
import { verify } from '../../../explain/verify/verify.js';
import { writeWhole } from '../../../load/install/overrides.js';
import { readSavedText } from '../../../load/project/files.js';
import { looksLikeFile, withGivenFiles } from '../../../load/search/given-files.js';
import { UnitStore } from '../../../load/search/store.js';
import { acceptedLine, diagnosticLines, staleLines } from '../../../report/diagnostics.js';
import type { Result } from '../../../report/sarif.js';
import { count, safe, toJson } from '../../../report/terminal.js';
import { commaSeparated, examples, jsonFlag, whatIfFlags } from '../../shared/options.js';
import { complain, printResult } from '../../shared/output.js';
import { printSarif } from '../../shared/sarif.js';
import { type SourceFlags, systemOrImageFrom } from '../../shared/source.js';

export function addCommands(program: Command): void {
  const verify = jsonFlag(whatIfFlags(program.command('verify')))
    .description('check unit files, or a whole system; exits with 1 on errors')
    .argument('[file-or-unit...]', 'what to check (default: the whole system)')
    .option('--strict', 'exit with 1 on warnings too')
    .option('--ignore <codes>', 'switch these codes off', commaSeparated)
    .option('--baseline <file>', 'accept the findings in this file, and fail only on others')
    .option('--write-baseline <file>', "record today's findings in this file, and keep the reasons that it has")
    .option('--sarif', 'print the result as SARIF')
    .addOption(
      new Option('--format <format>', 'the same choice as --json and --sarif').choices(['text', 'json', 'sarif']),
    )
    .option('-v, --verbose', 'show every note')
    .action(runVerify);
  examples(
    verify,
    'bootwave verify deploy/*.service',
    'bootwave verify --root image/ --strict --ignore not-enabled',
    'bootwave verify --root rootfs.ext4 --strict --baseline baseline.json',
  );
}

interface VerifyFlags extends SourceFlags {
  readonly strict?: boolean;
  readonly ignore?: readonly string[];
  readonly baseline?: string;
  readonly writeBaseline?: string;
  readonly sarif?: boolean;
  readonly format?: 'text' | 'json' | 'sarif';
  readonly verbose?: boolean;
}

async function runVerify(words: readonly string[], flags: VerifyFlags): Promise<void> {
  // These are read first, so that a fault in one is told before minutes go into an image.
  const earlier = earlierEntries(flags);
  const system = await systemOrImageFrom(flags);
  const ignored = [...system.settings.VerifyIgnore, ...(flags.ignore ?? [])];
  const unknown = ignored.find((code) => !Object.hasOwn(CODES, code));
  if (unknown !== undefined)
    throw new BootwaveError(`there is no code "${unknown}" to ignore${didYouMean(unknown, Object.keys(CODES))}`, 2);

  const { layout, given } = withGivenFiles(system.layout, words.filter(looksLikeFile), flags.root);
  const store = new UnitStore(layout);
  const named = words.filter((word) => !looksLikeFile(word)).map((word) => unitNameFor(store, word));
  const units = [...given.map(({ unit }) => unit), ...named];
  const result = verify(store, {
    units,
    uninstalled: given.filter(({ uninstalled }) => uninstalled).map(({ unit }) => unit),
  });
  const findings = withFingerprints(
    result.diagnostics.filter(({ code }) => !ignored.includes(code)),
    layout,
  );
  const checked = new Set(units.map((name) => store.realName(name)));
  const covers: Covers = ({ code, unit = '' }) => !ignored.includes(code) && (checked.size === 0 || checked.has(unit));
  const file = flags.writeBaseline ?? flags.baseline;
  const entries = flags.writeBaseline === undefined ? earlier : renewedBaseline(findings, layout, earlier, covers);
  if (flags.writeBaseline !== undefined) replaceFile(flags.writeBaseline, toJson(baselineFile(entries)));
  const { fresh, accepted, stale } = compareWithBaseline(findings, entries, covers);

  const [errors = 0, warnings = 0] = ['error', 'warning'].map(
    (level) => fresh.filter(({ severity }) => severity === level).length,
  );
  const ok = errors === 0 && !(flags.strict && warnings > 0);
  process.exitCode = ok ? 0 : 1;

  if (flags.sarif || flags.format === 'sarif') {
    const results: Result[] = [
      ...fresh.map(
        (found): Result => (file !== undefined && isFault(found) ? { ...found, baselineState: 'new' } : found),
      ),
      ...accepted.map((found): Result => ({ ...found, baselineState: 'unchanged' })),
    ];
    printSarif(results, flags.root, words.find(looksLikeFile) ?? flags.units?.[0]);
    complain((look) => staleLines(file, stale, look));
    return;
  }
  const baseline = file === undefined ? undefined : { file, accepted, stale };
  const novelty = baseline ? 'new ' : '';
  const tally =
    flags.writeBaseline === undefined
      ? `${count(errors, `${novelty}error`)}, ${count(warnings, `${novelty}warning`)}${baseline ? `, ${accepted.length} in the baseline` : ''}`
      : `${count(accepted.length, 'finding')} recorded in ${safe(flags.writeBaseline)}`;
  printResult(
    flags.json || flags.format === 'json',
    { ok, checked: result.checked, diagnostics: fresh, baseline },
    (look) => [
      ...(flags.verbose || flags.writeBaseline !== undefined ? accepted.map((found) => acceptedLine(found, look)) : []),
      ...diagnosticLines(fresh, look, flags.verbose),
      ...staleLines(file, stale, look),
      `${count(result.checked, 'unit')} checked: ${tally}`,
    ],
  );
}

/** A file that is to be written over is read too, so that its reasons are kept and no other kind of file is lost. */
function earlierEntries({ baseline, writeBaseline }: VerifyFlags): BaselineEntry[] {
  if (baseline !== undefined && writeBaseline !== undefined && resolve(baseline) !== resolve(writeBaseline))
    throw new BootwaveError('--baseline and --write-baseline name two files; give one', 2);
  const file = baseline ?? writeBaseline;
  if (file === undefined) return [];
  const content = readSavedText(file);
  if (writeBaseline !== undefined && !content?.trim()) return [];
  if (content === undefined) throw new BootwaveError(`there is no file ${file}; --write-baseline ${file} makes it`, 2);
  return parseBaseline(content, file);
}

/** For a file that people edit: it is replaced whole or not at all, and a link to it stays a link. */
function replaceFile(file: string, content: string): void {
  const stats = statSync(file, { throwIfNoEntry: false });
  if (stats && !stats.isFile()) throw new BootwaveError(`${file} cannot be written: it is not a regular file`);
  writeWhole(stats ? realpathSync(file) : file, content);
}
