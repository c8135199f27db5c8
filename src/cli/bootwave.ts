import { Command, CommanderError } from 'commander';
import { version } from '../load/package.js';
import { BootwaveError, messageOf } from '../unit/diagnostic.js';

const program = new Command('bootwave')
  .description('Plans, explains and runs a boot from unmodified systemd units.')
  .version(version)
  .showHelpAfterError('(add --help for usage)')
  .exitOverride();

program.parseAsync().catch((error: unknown) => {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
    return;
  }
  process.stderr.write(`error: ${messageOf(error)}\n`);
  process.exitCode = error instanceof BootwaveError ? error.exitCode : 1;
});
