// Failures of the part of a command's set-up that the manager does itself.
import { BootwaveError, causeOf } from '../base/errors.js';

/** A step of the set-up that failed in the manager. It ends the command with systemd's exit code for that step. */
export class SetUpFailure extends BootwaveError {}

export function setUpStep<T>(exitCode: number, what: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    return failedStep(exitCode, what)(error);
  }
}

export const failedStep =
  (exitCode: number, what: string) =>
  (error: unknown): never => {
    throw error instanceof SetUpFailure ? error : new SetUpFailure(`${what}: ${causeOf(error)}`, exitCode);
  };
