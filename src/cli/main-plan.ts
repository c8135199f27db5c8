import { addPlanCommand } from './planning-commands.js';
import { rootCommand, runProgram } from './root-command.js';

const program = rootCommand();
addPlanCommand(program);
// All output is written by then, and Node would otherwise take the heap apart piece by piece.
void runProgram(program).then(() => process.exit());
