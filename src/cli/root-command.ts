import { Command, CommanderError } from 'commander';
import { version } from '../load/package.js';
import { printText, reportFailure } from './shared/output.js';
import { writeAll } from './shared/write.js';

export const rootCommand = (): Command =>
  new Command('bootwave')
    .description('Plans, explains and runs a boot from unmodified systemd units.')
    .version(version)
    .showHelpAfterError('(add --help for usage)')
    .configureOutput({ writeOut: printText, writeErr: (text) => writeAll(2, text) })
    .exitOverride();

export async function runProgram(program: Command): Promise<void> {
  await program.parseAsync().catch((error: unknown) => {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
    else reportFailure(error);
  });
}
