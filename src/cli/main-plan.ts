import { addPlanCommand } from './planning-commands.js';
import { rootCommand, runProgram } from './root-command.js';

const program = rootCommand();
addPlanCommand(program);
runProgram(program);
