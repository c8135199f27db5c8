import type { Command } from 'commander';
import { addBootCommands } from '../boot-commands.js';
import { addPlanningCommands } from '../planning-commands.js';
import { rootCommand } from '../root-command.js';
import { addControlCommands } from '../running-commands.js';
import { examples } from '../shared/options.js';

export function createProgram(): Command {
  const program = rootCommand();
  for (const add of [addPlanningCommands, addBootCommands, addControlCommands]) add(program);
  return examples(
    program,
    'bootwave plan --root image/',
    'bootwave boot --units deploy/ -- npm test',
    'bootwave help boot',
  );
}
