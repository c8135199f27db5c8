import { createProgram } from './program.js';
import { runProgram } from './root-command.js';

void runProgram(createProgram());
