import { addBootCommands } from './boot-commands.js';
import { rootCommand, runProgram } from './root-command.js';

const program = rootCommand();
addBootCommands(program);
void runProgram(program);
