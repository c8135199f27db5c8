import { runProgram } from '../root-command.js';
import { createProgram } from './program.js';

void runProgram(createProgram());
