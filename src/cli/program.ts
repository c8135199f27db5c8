import type { Command } from 'commander';
import { examples } from './options.js';
import { addExplainingCommands, addPlanCommand } from './planning-commands.js';
import { rootCommand } from './root-command.js';
import { addBootCommands, addControlCommands } from './running-commands.js';

export function createProgram(): Command {
  const program = rootCommand();
  for (const add of [addPlanCommand, addExplainingCommands, addBootCommands, addControlCommands]) add(program);
  return examples(
    program,
    'bootwave plan --root image/',
    'bootwave boot --units deploy/ -- npm test',
    'bootwave help boot',
  );
}
