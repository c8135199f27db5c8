// What a boot says as it goes.
import { withoutSuffix } from '../base/strings.js';
import type { JobStatus, ManagerEvent } from '../engine/types.js';
import { typeOf } from '../unit/names.js';
import { severityLabel } from './diagnostics.js';
import { count, duration, type Look, safe, some } from './terminal.js';

export interface Failure {
  readonly unit: string;
  readonly cause: string;
  readonly lastLines: readonly string[];
}

export const DONE = {
  start: 'started',
  stop: 'stopped',
  reload: 'reloaded',
  restart: 'restarted',
  'verify-active': 'verified',
};
const DOING = {
  start: 'starting',
  stop: 'stopping',
  reload: 'reloading',
  restart: 'stopping',
  'verify-active': 'verifying',
};

/** Seconds to three places, without `toFixed`, which is slow for the thousands of lines of a large boot. */
function stamp(time: number): string {
  const digits = String(Math.round(time)).padStart(4, '0');
  return `${digits.slice(0, -3).padStart(3)}.${digits.slice(-3)}`;
}

/** Turns events into lines. It remembers when each job began, to say how long it took. */
export class Narrator {
  private readonly began = new Map<number, number>();
  private lastFailure: string | undefined;
  started = 0;

  /** @param isLive Whether a live display already shows what is under way. */
  constructor(
    private readonly look: Look,
    private readonly isLive: boolean,
    private readonly isPassedOver: (unit: string) => boolean,
  ) {}

  line(event: ManagerEvent): string | undefined {
    const { paint } = this.look;
    const say = (verb: string, tone: (text: string) => string, rest: string): string =>
      `${paint.dim(`[${stamp(event.time)}s]`)} ${tone(verb.padEnd(9))} ${safe(rest)}`;
    switch (event.kind) {
      case 'job-started':
        this.began.set(event.id, event.time);
        return this.isLive || !/\.(service|mount)$/.test(event.unit) || this.isPassedOver(event.unit)
          ? undefined
          : say(DOING[event.type], paint.dim, event.unit);
      case 'job-finished': {
        const { id, unit, type, result, cause, time } = event;
        const took = time - (this.began.get(id) ?? time);
        this.began.delete(id);
        // A failed start has been told as the unit's change already.
        if (result === 'failed' && this.lastFailure === `${unit}: ${cause}`) return undefined;
        if (result !== 'done')
          return say(
            result === 'canceled' ? 'cancelled' : 'failed',
            result === 'canceled' ? paint.yellow : paint.red,
            `${unit}: ${cause}`,
          );
        if (typeOf(unit) === 'slice' || this.isPassedOver(unit)) return undefined;
        if (cause && type === 'start') return say('skipped', paint.yellow, `${unit}: ${cause}`);
        if (typeOf(unit) === 'target')
          return type === 'start' && unit !== 'shutdown.target' ? say('reached', paint.blue, unit) : undefined;
        if (type === 'start') this.started++;
        return say(DONE[type], paint.green, took >= 1 ? `${unit} in ${duration(took)}` : unit);
      }
      case 'unit-changed':
        if (event.activeState !== 'failed') return undefined;
        this.lastFailure = `${event.unit}: ${event.cause}`;
        return say('failed', paint.red, `${this.lastFailure}${event.willRestart ? '; it will be restarted' : ''}`);
      case 'notice': {
        // Only the frames of a stack get lines of their own.
        const lines = (event.unit ? `${event.unit}: ${event.message}` : event.message).split(/\n(?= {4}at )/);
        return `${severityLabel(event.severity, this.look)} ${lines.map(safe).join('\n')}`;
      }
      default:
        return undefined;
    }
  }

  runningFor(job: number, now: number): number {
    return now - (this.began.get(job) ?? now);
  }
}

const MOST_LIVE_LINES = 8;

/** What is under way, and what waits for it. No line is wider than the terminal. */
export function liveLines(
  jobs: readonly JobStatus[],
  runningFor: (job: number) => number,
  { paint, width }: Look,
): string[] {
  const running = jobs.filter(({ state }) => state === 'running');
  const underWay = new Set(running.map(({ unit }) => unit));
  const next = jobs.filter(({ state, waitsFor }) => state === 'ready' || waitsFor.some((unit) => underWay.has(unit)));
  const lines = [
    ...running.map(({ id, type, unit }) => `  ${DOING[type]} ${unit} (${(runningFor(id) / 1000).toFixed(1)}s)`),
    ...next.map(
      ({ unit, state, waitsFor }) => `  ${unit} waits for ${state === 'ready' ? 'a slot' : some(waitsFor, 3)}`,
    ),
  ].slice(0, MOST_LIVE_LINES);
  if (jobs.length > lines.length) lines.push(`  and ${count(jobs.length - lines.length, 'more job')}`);
  return lines.map((line, index) => (index < running.length ? paint.cyan : paint.dim)(line.slice(0, width - 1)));
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: it is control characters that are looked for.
const UNUSUAL = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/;
// biome-ignore lint/suspicious/noControlCharactersInRegex: a colour sequence starts with one.
const COLOUR = /(\x1b\[[\d;:]*m)/g;

export const withoutColours = (line: string): string => line.replace(COLOUR, '');

/** A service's line with its colours taken out, and anything else that could act on a terminal spelt out. */
export const plainOutput = (line: string): string => safe(withoutSuffix(withoutColours(line), '\r'));

/** The same with its colours, which end with the line. */
export function colouredOutput(line: string): string {
  const parts = withoutSuffix(line, '\r').split(COLOUR);
  return (
    parts.map((part, index) => (index % 2 === 0 ? safe(part) : part)).join('') + (parts.length > 1 ? '\x1b[0m' : '')
  );
}

/** Whole lines of a service's output, each behind a prefix. */
export function prefixed(prefix: string, lines: string, shown = plainOutput): string {
  const body = lines.slice(0, -1);
  return `${prefix}${(UNUSUAL.test(body) ? body.split('\n').map(shown).join('\n') : body).replaceAll('\n', `\n${prefix}`)}\n`;
}

export function outputPrefix(unit: string, { paint }: Look): string {
  const tones = [paint.cyan, paint.magenta, paint.yellow, paint.green, paint.blue];
  const tone =
    tones[Array.from(unit).reduce((sum, character) => sum + character.charCodeAt(0), 0) % tones.length] ?? String;
  return `${tone(`${unit} |`)} `;
}

export interface Summary {
  readonly unit: string;
  readonly reached: boolean;
  readonly time: number;
  readonly started: number;
  readonly passedOver: number;
  readonly failures: readonly Failure[];
}

export function summaryLines({ unit, reached, time, started, passedOver, failures }: Summary, look: Look): string[] {
  const { paint } = look;
  const tally = [
    `${count(started, 'unit')} started`,
    ...(passedOver > 0 ? [`${passedOver} passed over`] : []),
    `${failures.length} failed`,
  ].join(', ');
  const headline = reached ? `${unit} is reached after ${duration(time)}` : `${unit} is not reached`;
  return [
    `${paint.bold((reached ? (failures.length > 0 ? paint.yellow : paint.green) : paint.red)(headline))}: ${tally}`,
    ...failureLines(failures, look),
  ];
}

export const failureLines = (failures: readonly Failure[], { paint }: Look): string[] =>
  failures.flatMap(({ unit, cause, lastLines }) => [
    `  ${paint.red(unit)}: ${safe(cause)}`,
    ...lastLines.map((line) => `    ${paint.dim('|')} ${plainOutput(line)}`),
  ]);
