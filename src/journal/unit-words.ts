// systemd's words and message ids for what happens to a unit, since people and tools search for those.
import type { Exit } from '../engine/host.js';
import type { JobOutcome } from '../engine/types.js';
import type { Witnessed } from '../engine/witness.js';
import type { JobType } from '../plan/types.js';
import { exitCodeName } from '../unit/exit-status.js';
import { LEVEL } from '../unit/log-levels.js';
import { signalName } from '../unit/signals.js';
import { descriptionOf, type SocketUnit, serviceTypeOf, type Unit } from '../unit/unit.js';
import type { Field } from './entry.js';

export const ID = {
  starting: 'MESSAGE_ID=7d4958e842da4a758f6c1cdc7b36dcc5',
  started: 'MESSAGE_ID=39f53479d3a045ac8e11786248231fbf',
  startFailed: 'MESSAGE_ID=be02cf6855d2428ba40df7e9d022f03d',
  stopping: 'MESSAGE_ID=de5b426a63be47a7b6ac3eaac82e2f6f',
  stopped: 'MESSAGE_ID=9d1aaa27d60140bd96365438aad20286',
  reloading: 'MESSAGE_ID=d34d037fff1847e6ae669a370e694725',
  reloaded: 'MESSAGE_ID=7b05ebc668384222baa8881179cfda54',
  succeeded: 'MESSAGE_ID=7ad2d189f7e94e70a38c781354912448',
  skipped: 'MESSAGE_ID=0e4284a0caca4bfc81c0bb6786972673',
  failed: 'MESSAGE_ID=d9b373ed55a64feb8242e02dbe79a49c',
  processExited: 'MESSAGE_ID=98e322203f7a4ed290d09fe03c09fe15',
  spawnFailed: 'MESSAGE_ID=641257651c1b4ec9a8624d7a40a9e1e7',
  restartScheduled: 'MESSAGE_ID=5eb03494b6584870a536b337290809b3',
  outOfMemory: 'MESSAGE_ID=fe6faa94e7774663a0da52717891d8ef',
  bootFinished: 'MESSAGE_ID=b07a249cd024414a82dd00cd181378ff',
};

const USUAL_WORDS = {
  starting: 'Starting',
  started: 'Started',
  startFailed: 'Failed to start',
  stopping: 'Stopping',
  stopped: 'Stopped',
};

/** Each is followed by the unit's title. */
const WORDS: Readonly<Record<string, typeof USUAL_WORDS>> = {
  oneshot: { ...USUAL_WORDS, started: 'Finished' },
  target: { ...USUAL_WORDS, started: 'Reached target', stopped: 'Stopped target' },
  socket: { ...USUAL_WORDS, started: 'Listening on', startFailed: 'Failed to listen on', stopped: 'Closed' },
  slice: { ...USUAL_WORDS, started: 'Created slice', stopped: 'Removed slice' },
  mount: {
    starting: 'Mounting',
    started: 'Mounted',
    startFailed: 'Failed to mount',
    stopping: 'Unmounting',
    stopped: 'Unmounted',
  },
  swap: {
    starting: 'Activating swap',
    started: 'Activated swap',
    startFailed: 'Failed to activate swap',
    stopping: 'Deactivating swap',
    stopped: 'Deactivated swap',
  },
  automount: { ...USUAL_WORDS, started: 'Set up automount', stopped: 'Unset automount' },
  device: { ...USUAL_WORDS, started: 'Found device' },
};

export const wordsFor = (unit: Unit): typeof USUAL_WORDS =>
  WORDS[unit.type === 'service' ? serviceTypeOf(unit) : unit.type] ?? USUAL_WORDS;

export function titleOf(unit: Unit): string {
  const description = descriptionOf(unit);
  return description === unit.name || !unit.rules.titleNamesUnit ? description : `${unit.name} - ${description}`;
}

/** systemd announces only a job that takes time, which the start of a plain Type=simple service does not. */
export function announcement(
  { unit, activeState, state: { subState } }: Witnessed,
  type: JobType,
): [words: string, id: Field] | undefined {
  if (unit.type === 'socket' && !runsCommands(unit, type)) return undefined;
  if (type === 'reload') return activeState === 'reloading' ? ['Reloading', ID.reloading] : undefined;
  if (type !== 'start') return activeState === 'deactivating' ? [wordsFor(unit).stopping, ID.stopping] : undefined;
  const isInstant = unit.type === 'service' && subState === 'start' && ['simple', 'idle'].includes(serviceTypeOf(unit));
  return activeState === 'activating' && subState !== 'auto-restart' && !isInstant
    ? [wordsFor(unit).starting, ID.starting]
    : undefined;
}

const runsCommands = ({ socket }: SocketUnit, type: JobType): boolean =>
  (type === 'start' ? [socket.ExecStartPre, socket.ExecStartPost] : [socket.ExecStopPre, socket.ExecStopPost]).some(
    (commands) => commands.length > 0,
  );

export function outcomeWords(
  unit: Unit,
  type: JobType,
  { result, cause }: JobOutcome,
): [priority: number, message: string, id: Field] {
  const [words, title] = [wordsFor(unit), titleOf(unit)];
  if (type === 'reload') {
    if (result === 'done') return [LEVEL.info, `Reloaded ${title}.`, ID.reloaded];
    return [LEVEL.err, `${result === 'timeout' ? 'Timed out reloading' : 'Reload failed for'} ${title}.`, ID.reloaded];
  }
  if (type === 'stop' || type === 'restart') {
    if (result === 'done') return [LEVEL.info, `${words.stopped} ${title}.`, ID.stopped];
    return [LEVEL.err, `${result === 'timeout' ? 'Timed out stopping' : 'Stopped (with error)'} ${title}.`, ID.stopped];
  }
  switch (result) {
    case 'done': {
      if (cause === undefined) return [LEVEL.info, `${words.started} ${title}.`, ID.started];
      const condition = unit.rules.namesUnmetCondition && /^(Condition.*) is not met$/s.exec(cause)?.[1];
      const message = condition
        ? `${title} was skipped because of an unmet condition check (${condition}).`
        : `Condition check resulted in ${title} being skipped.`;
      return [LEVEL.info, message, ID.started];
    }
    case 'dependency':
      return [LEVEL.warning, `Dependency failed for ${title}.`, ID.startFailed];
    case 'assert':
      return [LEVEL.warning, `Assertion failed for ${title}.`, ID.startFailed];
    case 'timeout':
      return [
        LEVEL.err,
        `Timed out ${unit.type === 'device' ? 'waiting for device' : 'starting'} ${title}.`,
        ID.startFailed,
      ];
    case 'unsupported':
      return [LEVEL.warning, `Starting of ${title} unsupported.`, ID.startFailed];
    case 'skipped':
      return [LEVEL.notice, `${title} is inactive.`, ID.startFailed];
    default:
      return [LEVEL.err, `${words.startFailed} ${title}.`, ID.startFailed];
  }
}

export function statusOf(exit: Exclude<Exit, { kind: 'unstarted' }>): [status: number, name: string] {
  return exit.kind === 'exited'
    ? [exit.code, exitCodeName(exit.code) ?? 'n/a']
    : [exit.signal, signalName(exit.signal)];
}

export function timeoutWords({ unit, state: { subState }, activeState }: Witnessed): string {
  if (activeState === 'active') return 'Service reached runtime time limit. Stopping.';
  if (activeState === 'activating') return `${subState} operation timed out. Terminating.`;
  if (subState === 'stop') return 'Stopping timed out. Terminating.';
  if (subState === 'stop-post') return "State 'stop-post' timed out. Terminating.";
  if (subState.endsWith('sigkill')) return 'Processes still around after SIGKILL. Ignoring.';
  return `State '${subState}' timed out. ${'kill' in unit && !unit.kill.SendSIGKILL ? 'Skipping SIGKILL' : 'Killing'}.`;
}

/** A failing Alive= probe counts as the watchdog too, and is told in its own words. */
export function watchdogWords(cause = ''): string {
  const limit = /^it sent no WATCHDOG=1 for (.*)/.exec(cause)?.[1];
  return limit
    ? `Watchdog timeout (limit ${limit})!`
    : cause.includes('WATCHDOG=trigger')
      ? 'Watchdog request (WATCHDOG=trigger)!'
      : cause;
}
