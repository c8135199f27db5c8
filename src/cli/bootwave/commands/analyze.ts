// `bootwave analyze`: finds what made a boot slow.
import type { Command } from 'commander';
import { Client } from '../../../control/client.js';
import { analyze } from '../../../explain/analyze.js';
import { parseTraceFile } from '../../../explain/trace.js';
import { readGivenFile } from '../../../load/disk.js';
import { analysisLines } from '../../../report/analysis.js';
import { type ControlFlags, examples, managerCommand } from '../../shared/options.js';
import { printResult } from '../../shared/output.js';

export function addCommands(program: Command): void {
  const analyze = managerCommand(program, 'analyze', 'find what made a boot slow')
    .argument('[trace]', 'a file from `boot --trace` (default: ask the manager)')
    .option('--all', 'list every unit')
    .action(runAnalyze);
  examples(analyze, 'bootwave analyze', 'bootwave analyze boot.json');
}

async function runAnalyze(file: string | undefined, flags: ControlFlags & { readonly all?: boolean }): Promise<void> {
  const analysis = analyze(
    file === undefined ? await new Client(flags).get('/trace') : parseTraceFile(readGivenFile(file), file),
  );
  printResult(flags.json, analysis, (look) => analysisLines(analysis, flags.all ?? false, look));
}
