import { Command, CommanderError } from 'commander';
import { version } from '../load/package.js';
import { examples } from './options.js';
import { reportFailure } from './output.js';
import { addPlanningCommands } from './planning-commands.js';

const program = new Command('bootwave')
  .description('Plans, explains and runs a boot from unmodified systemd units.')
  .version(version)
  .showHelpAfterError('(add --help for usage)')
  .exitOverride();

addPlanningCommands(program);
examples(program, 'bootwave plan --root image/', 'bootwave boot --units deploy/ -- npm test', 'bootwave help boot');

program.parseAsync().catch((error: unknown) => {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else reportFailure(error);
});
