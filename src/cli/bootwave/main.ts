// The `bootwave` program: runs the command that the arguments name, and exits with its code.

import { CommanderError } from 'commander';
import { fixLocalZone } from '../../linux/local-zone.js';
import { reportFailure } from '../shared/output.js';
import { createProgram } from './program.js';

fixLocalZone();
createProgram(process.argv[2])
  .then((program) => program.parseAsync())
  .catch((error: unknown) => {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
    else reportFailure(error);
  })
  // Commands write their output synchronously, so none is lost. Waiting for the event loop to empty would hang a manager
  // whose units were killed in the middle of a step.
  .finally(() => process.exit());
