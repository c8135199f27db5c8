import { Command } from 'commander';
import { version } from '../load/package.js';
import { examples } from './options.js';
import { addPlanningCommands } from './planning-commands.js';
import { addBootCommands, addControlCommands } from './running-commands.js';

export function createProgram(): Command {
  const program = new Command('bootwave')
    .description('Plans, explains and runs a boot from unmodified systemd units.')
    .version(version)
    .showHelpAfterError('(add --help for usage)')
    .exitOverride();
  addPlanningCommands(program);
  addBootCommands(program);
  addControlCommands(program);
  return examples(
    program,
    'bootwave plan --root image/',
    'bootwave boot --units deploy/ -- npm test',
    'bootwave help boot',
  );
}
