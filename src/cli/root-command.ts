import { Command, CommanderError } from 'commander';
import { version } from '../load/package.js';
import { reportFailure } from './output.js';

export const rootCommand = (): Command =>
  new Command('bootwave')
    .description('Plans, explains and runs a boot from unmodified systemd units.')
    .version(version)
    .showHelpAfterError('(add --help for usage)')
    .exitOverride();

export function runProgram(program: Command): void {
  program.parseAsync().catch((error: unknown) => {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
    else reportFailure(error);
  });
}
