import { type ExitStatus, exitCodeName } from '../unit/exit-status.js';
import { SIGNAL, signalName } from '../unit/signals.js';
import type { Exit } from './host.js';
import type { UnitResult } from './types.js';

/** How a step ended, with the words for a failure. */
export interface Outcome {
  readonly result: UnitResult;
  readonly cause?: string;
}

export const SUCCESS: Outcome = { result: 'success' };

/** A daemon that dies of one of these was asked to. */
const POLITE_SIGNALS: readonly number[] = [SIGNAL.HUP, SIGNAL.INT, SIGNAL.TERM, SIGNAL.PIPE];

export function isListed(exit: Exit | undefined, statuses: readonly ExitStatus[]): boolean {
  if (!exit || exit.kind === 'unstarted') return false;
  return statuses.some((status) =>
    exit.kind === 'exited'
      ? 'code' in status && status.code === exit.code
      : 'signal' in status && status.signal === exit.signal,
  );
}

export interface Leniency {
  readonly isDaemon: boolean;
  readonly ignoresFailure: boolean;
  readonly alsoSuccess: readonly ExitStatus[];
}

/** @param subject Says what ended, as the start of a sentence. */
export function judge(exit: Exit, subject: () => string, { isDaemon, ignoresFailure, alsoSuccess }: Leniency): Outcome {
  const failure = (result: UnitResult): Outcome => ({ result, cause: `${subject()} ${describeExit(exit)}` });
  if (exit.kind === 'unstarted') return failure('resources');
  if (ignoresFailure) return SUCCESS;
  if (exit.kind === 'dumped') return failure('core-dump');
  if (isListed(exit, alsoSuccess)) return SUCCESS;
  if (exit.kind === 'exited') return exit.code === 0 ? SUCCESS : failure('exit-code');
  return isDaemon && POLITE_SIGNALS.includes(exit.signal) ? SUCCESS : failure('signal');
}

export function describeExit(exit: Exit): string {
  switch (exit.kind) {
    case 'exited':
      return exit.failure
        ? `could not be started (${exit.code}/${exitCodeName(exit.code)}): ${exit.failure}`
        : `exited with code ${exit.code}`;
    case 'killed':
      return `was killed by SIG${signalName(exit.signal)}`;
    case 'dumped':
      return `dumped core on SIG${signalName(exit.signal)}`;
    case 'unstarted':
      return `could not be started: ${exit.failure}`;
  }
}

/** As a shell would give it. */
export function exitCodeOf(exit: Exit): number {
  return exit.kind === 'exited' ? exit.code : exit.kind === 'unstarted' ? 1 : 128 + exit.signal;
}

/** SERVICE_RESULT, and EXIT_CODE and EXIT_STATUS once the main process has gone. */
export function resultVariables(result: UnitResult, exit: Exit | undefined, prefix = ''): Record<string, string> {
  const variables = { [`${prefix}SERVICE_RESULT`]: result };
  if (!exit || exit.kind === 'unstarted') return variables;
  return {
    ...variables,
    [`${prefix}EXIT_CODE`]: exit.kind,
    [`${prefix}EXIT_STATUS`]: exit.kind === 'exited' ? String(exit.code) : signalName(exit.signal),
  };
}
