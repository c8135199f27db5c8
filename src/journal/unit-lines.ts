// Tells each unit's life in the journal, in systemd's words and with its message ids, since people and tools search for those.
import { RecordedMap, type Records } from '../base/records.js';
import type { Exit } from '../engine/host.js';
import type { JobOutcome, Occurrence } from '../engine/types.js';
import type { Incident, Witnessed } from '../engine/witness.js';
import { isDown, isUp } from '../plan/job-types.js';
import type { JobType } from '../plan/types.js';
import { exitCodeName } from '../unit/exit-status.js';
import { LEVEL } from '../unit/log-levels.js';
import { signalName } from '../unit/signals.js';
import { formatTimeSpan } from '../unit/time-span.js';
import { descriptionOf, type SocketUnit, serviceTypeOf, type Unit } from '../unit/unit.js';
import { bytesOf, type Field, fieldsNamed } from './entry.js';
import type { Journal } from './journal.js';

const ID = {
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

const [jobType, jobResult] = [fieldsNamed('JOB_TYPE'), fieldsNamed('JOB_RESULT')];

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

interface RunningJob {
  readonly id: number;
  readonly type: JobType;
  /** The unit already was as the job wants it, and systemd says nothing of such a job. */
  readonly isRedundant: boolean;
  readonly isAnnounced?: boolean;
}

export class UnitLines {
  private readonly jobs: Map<string, RunningJob>;
  /** The units that wait for an automatic restart. Leaving that wait is no second end of their run. */
  private readonly paused: Map<string, true>;

  /** @param logsSuccess Whether it is told that a unit has ended well. */
  constructor(
    private readonly journal: Journal,
    private readonly logsSuccess: boolean,
    records: Records,
  ) {
    this.jobs = new RecordedMap(records, 'told job');
    this.paused = new RecordedMap(records, 'told pause');
  }

  take(subject: Witnessed, what: Incident | Occurrence): void {
    if (subject.isPassedOver) return;
    switch (what.kind) {
      case 'job-started':
        this.jobStarted(subject, what.id, what.type);
        break;
      case 'job-finished':
        this.jobFinished(subject, what);
        break;
      case 'unit-changed':
        this.changed(subject, what);
        break;
      case 'process-failed':
        this.processFailed(subject, what);
        break;
      case 'timeout':
        this.about(subject, LEVEL.warning, timeoutWords(subject));
        break;
      case 'watchdog':
        this.about(subject, LEVEL.err, watchdogWords(what.cause));
        break;
      case 'start-refused':
        this.about(subject, LEVEL.warning, 'Start request repeated too quickly.');
        break;
      case 'out-of-memory':
        this.about(subject, LEVEL.notice, 'A process of this unit has been killed by the OOM killer.', [
          ID.outOfMemory,
        ]);
        break;
      case 'restart-scheduled':
        this.about(subject, LEVEL.info, `Scheduled restart job, restart counter is at ${what.restarts}.`, [
          ID.restartScheduled,
          `N_RESTARTS=${what.restarts}`,
        ]);
        break;
    }
  }

  /** @param span How long the boot took, in milliseconds. */
  bootFinished(span: number): void {
    const fields = [ID.bootFinished, `USERSPACE_USEC=${Math.round(span * 1000)}`];
    this.journal.tell({
      unit: undefined,
      priority: LEVEL.info,
      message: `Startup finished in ${formatTimeSpan(span)}.`,
      fields,
    });
  }

  private jobStarted(subject: Witnessed, id: number, type: JobType): void {
    const { unit, activeState } = subject;
    const earlier = this.jobs.get(unit.name);
    // A restart runs twice: it stops the unit, and then turns into a start.
    if (earlier?.type === 'restart' && type === 'start' && !earlier.isRedundant)
      this.say(subject, LEVEL.info, `${wordsFor(unit).stopped} ${titleOf(unit)}.`, [
        ID.stopped,
        ...fieldsOf(earlier),
        'JOB_RESULT=done',
      ]);
    // A job that had to wait for the unit runs again.
    if (earlier?.type === type) return;
    const isRedundant = type === 'start' ? isUp(activeState) : type !== 'reload' && isDown(activeState);
    this.jobs.set(unit.name, { id, type, isRedundant });
  }

  private changed(
    subject: Witnessed,
    { previous, activeState, result }: Extract<Occurrence, { kind: 'unit-changed' }>,
  ): void {
    const { unit } = subject;
    const job = this.jobs.get(unit.name);
    const words = job && !job.isAnnounced ? announcement(subject, job.type) : undefined;
    if (job && words) {
      this.jobs.set(unit.name, { ...job, isAnnounced: true });
      this.say(subject, LEVEL.info, `${words[0]} ${titleOf(unit)}...`, [
        words[1],
        ...fieldsOf({ id: job.id, type: job.type === 'restart' ? 'stop' : job.type }),
      ]);
    }
    const wasPaused = this.paused.size > 0 && this.paused.delete(unit.name);
    if (subject.state.subState === 'auto-restart') this.paused.set(unit.name, true);
    if (!isDown(activeState) || unit.type === 'target' || unit.type === 'slice') return;
    this.journal.settle(unit.name);
    const hasRun = !isDown(previous) && !wasPaused;
    if (activeState === 'failed')
      this.about(subject, LEVEL.warning, `Failed with result '${result}'.`, [ID.failed, `UNIT_RESULT=${result}`]);
    else if (hasRun && result === 'exec-condition')
      this.about(subject, LEVEL.info, `Skipped due to '${result}'.`, [ID.skipped, `UNIT_RESULT=${result}`]);
    else if (hasRun && this.logsSuccess) this.about(subject, LEVEL.info, unit.rules.unitSuccessWords, [ID.succeeded]);
  }

  private jobFinished(
    subject: Witnessed,
    { id, type, result, cause }: JobOutcome & { id: number; type: JobType },
  ): void {
    const { unit } = subject;
    const job = this.jobs.get(unit.name);
    this.jobs.delete(unit.name);
    if (result === 'canceled' || (result === 'done' && (job?.isRedundant || type === 'verify-active'))) return;
    const fields = [...fieldsOf(job ?? { id, type }), jobResult(result)];
    if (result === 'assert') this.about(subject, LEVEL.notice, 'Starting requested but asserts failed.');
    const [priority, message, messageId] = outcomeWords(unit, type, { result, cause });
    this.say(subject, priority, message, [messageId, ...fields]);
    if (result === 'dependency' || result === 'timeout')
      this.about(subject, LEVEL.notice, `Job ${unit.name}/${type} failed with result '${result}'.`, fields);
  }

  private processFailed(
    subject: Witnessed,
    { isMain, role, program, exit }: Extract<Incident, { kind: 'process-failed' }>,
  ): void {
    if (exit.kind === 'unstarted') {
      const task = role
        .slice('Exec'.length)
        .replace(/(?<=.)[A-Z]/g, '-$&')
        .toLowerCase();
      this.about(subject, LEVEL.warning, `Failed to run '${task}' task: ${exit.failure}`);
      return;
    }
    if (exit.kind === 'exited' && exit.failure) this.setUpFailed(subject, program, exit.code, exit.failure);
    const who = isMain
      ? 'Main'
      : role === 'ExecCondition'
        ? 'Condition check'
        : subject.unit.type === 'mount'
          ? 'Mount'
          : 'Control';
    const [status, name] = statusOf(exit);
    this.about(
      subject,
      exit.kind === 'exited' ? LEVEL.notice : LEVEL.warning,
      `${who} process exited, code=${exit.kind}, status=${status}/${name}`,
      [ID.processExited, `EXIT_CODE=${exit.kind}`, `EXIT_STATUS=${status}`, `COMMAND=${role}`],
    );
  }

  /** The two commonest causes have systemd's words. Any other keeps bootwave's, which name what was being done. */
  private setUpFailed(subject: Witnessed, program: string, code: number, failure: string): void {
    const step = exitCodeName(code);
    const fields = (): Field[] => [ID.spawnFailed, `EXECUTABLE=${bytesOf(program)}`];
    let reason = failure;
    if (step === 'EXEC') {
      const cause = /^cannot run .*: (.*)/s.exec(failure)?.[1] ?? 'no such file or directory';
      reason = cause.replace(/^./, (first) => first.toUpperCase());
      if (/^(no such file|permission denied)/.test(cause))
        this.about(subject, LEVEL.info, `Failed to locate executable ${program}: ${reason}`, fields());
    } else if (/^there is no (user|group) /.test(failure)) {
      reason = 'No such process';
      this.about(subject, LEVEL.err, `Failed to determine ${step?.toLowerCase()} credentials: ${reason}`);
    }
    this.about(subject, LEVEL.err, `Failed at step ${step} spawning ${program}: ${reason}`, fields());
  }

  private about(subject: Witnessed, priority: number, message: string, fields: Field[] = []): void {
    this.say(subject, priority, `${subject.unit.name}: ${message}`, fields);
  }

  /** Adds to `fields`. */
  private say({ unit, state: { invocationId } }: Witnessed, priority: number, message: string, fields: Field[]): void {
    const settings = 'exec' in unit ? unit.exec : undefined;
    if (priority > (settings?.LogLevelMax ?? LEVEL.debug)) return;
    if (invocationId) fields.push(`INVOCATION_ID=${invocationId}`);
    if (settings?.LogExtraFields.length) fields.push(...settings.LogExtraFields.map(bytesOf));
    this.journal.tell({ unit: unit.name, priority, message, fields });
  }
}

const fieldsOf = ({ id, type }: Pick<RunningJob, 'id' | 'type'>): Field[] => [`JOB_ID=${id}`, jobType(type)];

const wordsFor = (unit: Unit): typeof USUAL_WORDS =>
  WORDS[unit.type === 'service' ? serviceTypeOf(unit) : unit.type] ?? USUAL_WORDS;

function titleOf(unit: Unit): string {
  const description = descriptionOf(unit);
  return description === unit.name || !unit.rules.titleNamesUnit ? description : `${unit.name} - ${description}`;
}

/** systemd announces only a job that takes time, which the start of a plain Type=simple service does not. */
function announcement(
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

function outcomeWords(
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

function statusOf(exit: Exclude<Exit, { kind: 'unstarted' }>): [status: number, name: string] {
  return exit.kind === 'exited'
    ? [exit.code, exitCodeName(exit.code) ?? 'n/a']
    : [exit.signal, signalName(exit.signal)];
}

function timeoutWords({ unit, state: { subState }, activeState }: Witnessed): string {
  if (activeState === 'active') return 'Service reached runtime time limit. Stopping.';
  if (activeState === 'activating') return `${subState} operation timed out. Terminating.`;
  if (subState === 'stop') return 'Stopping timed out. Terminating.';
  if (subState === 'stop-post') return "State 'stop-post' timed out. Terminating.";
  if (subState.endsWith('sigkill')) return 'Processes still around after SIGKILL. Ignoring.';
  return `State '${subState}' timed out. ${'kill' in unit && !unit.kill.SendSIGKILL ? 'Skipping SIGKILL' : 'Killing'}.`;
}

/** A failing Alive= probe counts as the watchdog too, and is told in its own words. */
function watchdogWords(cause = ''): string {
  const limit = /^it sent no WATCHDOG=1 for (.*)/.exec(cause)?.[1];
  return limit
    ? `Watchdog timeout (limit ${limit})!`
    : cause.includes('WATCHDOG=trigger')
      ? 'Watchdog request (WATCHDOG=trigger)!'
      : cause;
}
