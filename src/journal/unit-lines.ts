// Tells each unit's life in the journal, with a line wherever systemd has one.
import { RecordedMap, type Records } from '../base/records.js';
import type { JobOutcome, Occurrence } from '../engine/types.js';
import type { Incident, Witnessed } from '../engine/witness.js';
import { isDown, isUp } from '../plan/job-types.js';
import type { JobType } from '../plan/types.js';
import { exitCodeName } from '../unit/exit-status.js';
import { LEVEL } from '../unit/log-levels.js';
import { formatTimeSpan } from '../unit/time-span.js';
import { bytesOf, type Field, fieldsNamed } from './entry.js';
import type { Journal } from './journal.js';
import {
  announcement,
  ID,
  outcomeWords,
  statusOf,
  timeoutWords,
  titleOf,
  watchdogWords,
  wordsFor,
} from './unit-words.js';

const [jobType, jobResult] = [fieldsNamed('JOB_TYPE'), fieldsNamed('JOB_RESULT')];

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
