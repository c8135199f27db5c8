// `bootwave verify`: checks unit files, or a whole system.

import { delimiter } from 'node:path';
import { type Command, Option } from 'commander';
import { BootwaveError } from '../../../base/errors.js';
import { didYouMean } from '../../../base/suggest.js';
import { unitNameFor } from '../../../explain/planned.js';
import { CODES } from '../../../explain/verify/codes.js';
import { verify } from '../../../explain/verify/verify.js';
import { looksLikeFile, withGivenFiles } from '../../../load/search/given-files.js';
import { UnitStore } from '../../../load/search/store.js';
import { diagnosticLines } from '../../../report/diagnostics.js';
import { count } from '../../../report/terminal.js';
import { commaSeparated, examples, jsonFlag, whatIfFlags } from '../../shared/options.js';
import { printResult } from '../../shared/output.js';
import { printSarif } from '../../shared/sarif.js';
import { type SourceFlags, systemOrImageFrom } from '../../shared/source.js';

export function addCommands(program: Command): void {
  const verify = jsonFlag(whatIfFlags(program.command('verify')))
    .description('check unit files, or a whole system; exits with 1 on errors')
    .argument('[file-or-unit...]', 'what to check (default: the whole system)')
    .option('--strict', 'exit with 1 on warnings too')
    .option('--ignore <codes>', 'switch these codes off', commaSeparated)
    .option('--sarif', 'print the result as SARIF')
    .addOption(
      new Option('--format <format>', 'the same choice as --json and --sarif').choices(['text', 'json', 'sarif']),
    )
    .option('-v, --verbose', 'show every note')
    .action(runVerify);
  examples(verify, 'bootwave verify deploy/*.service', 'bootwave verify --root image/ --strict --ignore not-enabled');
}

interface VerifyFlags extends SourceFlags {
  readonly strict?: boolean;
  readonly ignore?: readonly string[];
  readonly sarif?: boolean;
  readonly format?: 'text' | 'json' | 'sarif';
  readonly verbose?: boolean;
}

async function runVerify(words: readonly string[], flags: VerifyFlags): Promise<void> {
  const system = await systemOrImageFrom(flags);
  const ignored = [...system.settings.VerifyIgnore, ...(flags.ignore ?? [])];
  const unknown = ignored.find((code) => !Object.hasOwn(CODES, code));
  if (unknown !== undefined)
    throw new BootwaveError(`there is no code "${unknown}" to ignore${didYouMean(unknown, Object.keys(CODES))}`, 2);

  const { layout, given } = withGivenFiles(system.layout, words.filter(looksLikeFile), flags.root);
  const store = new UnitStore(layout);
  const named = words.filter((word) => !looksLikeFile(word)).map((word) => unitNameFor(store, word));
  const result = verify(store, {
    units: [...given.map(({ unit }) => unit), ...named],
    uninstalled: given.filter(({ uninstalled }) => uninstalled).map(({ unit }) => unit),
    callerPath: process.env.PATH?.split(delimiter),
  });
  const diagnostics = result.diagnostics.filter(({ code }) => !ignored.includes(code));
  const [errors = 0, warnings = 0] = ['error', 'warning'].map(
    (level) => diagnostics.filter(({ severity }) => severity === level).length,
  );
  const ok = errors === 0 && !(flags.strict && warnings > 0);
  process.exitCode = ok ? 0 : 1;

  if (flags.sarif || flags.format === 'sarif')
    printSarif(diagnostics, flags.root, words.find(looksLikeFile) ?? flags.units?.[0]);
  else {
    printResult(flags.json || flags.format === 'json', { ok, checked: result.checked, diagnostics }, (look) => [
      ...diagnosticLines(diagnostics, look, flags.verbose),
      `${count(result.checked, 'unit')} checked: ${count(errors, 'error')}, ${count(warnings, 'warning')}`,
    ]);
  }
}
