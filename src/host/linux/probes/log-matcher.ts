// Looks for the pattern of `Ready=log:` in a service's output, without ever holding the manager up.

import { stripVTControlCharacters } from 'node:util';
import type { Worker } from 'node:worker_threads';
import { messageOf } from '../../../base/errors.js';
import type { ProbeAnswer } from '../../../engine/host.js';
import { countLines } from '../../../journal/text/writer.js';

/** How long one line may take before it is passed over, in milliseconds. */
const LINE_LIMIT = 500;
/** A line with no end counts once it has stood for this long, since its rest may only be late, and may undo the match. */
const STANDING_TIME = 100;
/** How much output may wait for a slow pattern. The oldest goes first. */
const MOST_WAITING = 4 * 2 ** 20;

/**
 * Runs in a thread of its own, since a pattern that backtracks can take years on one line. Only `vm` can interrupt a match.
 * A line is given up only when it has had a whole time limit to itself.
 */
const MATCHER = `
const { parentPort, workerData } = require('node:worker_threads');
const { createContext, Script } = require('node:vm');
const state = createContext({ pattern: new RegExp(workerData) });
const search = new Script('while (at < lines.length && !pattern.test(lines[at])) at++;');
parentPort.on('message', (lines) => {
  let skipped = 0;
  for (Object.assign(state, { lines, at: 0 }); ; ) {
    const first = state.at;
    try {
      search.runInContext(state, { timeout: ${LINE_LIMIT} });
      return parentPort.postMessage({ matched: state.at < lines.length, skipped });
    } catch {
      if (state.at === first) [state.at, skipped] = [first + 1, skipped + 1];
    }
  }
});`;

export class LogMatcher {
  private hasMatched = false;
  private lines = 0;
  private skipped = 0;
  private fault: string | undefined;
  private readonly worker: Promise<Worker> | undefined;
  private waiting = '';
  private busySince: number | undefined;
  /** `since` is infinite once the text has been tried. */
  private unfinished = { text: '', since: 0 };

  constructor(private readonly pattern: RegExp) {
    // With no repeats and no alternatives there is nothing to backtrack over, and so no need for the thread.
    this.worker = /[*+?{|]/.test(pattern.source) ? this.startWorker() : undefined;
  }

  get answer(): ProbeAnswer {
    if (this.hasMatched) return { kind: 'holds' };
    const isSlow = this.skipped > 0 || performance.now() - (this.busySince ?? Number.POSITIVE_INFINITY) > LINE_LIMIT;
    const lines = this.lines + Number(this.unfinished.text !== '');
    const tally =
      lines === 0
        ? 'it has written nothing, or holds its output back as many programs do without TTY=yes'
        : `no match in ${lines} line${lines === 1 ? '' : 's'}`;
    return { kind: 'fails', why: this.fault ?? `${tally}${isSlow ? ', and the pattern is too slow for some' : ''}` };
  }

  take(output: Buffer): void {
    this.lines += countLines(output);
    this.offer(output.toString());
  }

  /** For a prompt, or a "Listening..." that no newline follows. */
  tryUnfinished(lines: readonly string[]): void {
    const text = lines.map((line) => `${line}\n`).join('');
    const [before, now] = [this.unfinished, performance.now()];
    const hasStood = now - before.since >= STANDING_TIME;
    // A row of dots may grow for ever, and only a pattern that looks at what follows its match has to wait for the end.
    const isSure = !/\$|\\[bB]|\(\?!/.test(this.pattern.source);
    if (text !== before.text) this.unfinished = { text, since: now };
    if (text === before.text ? !hasStood : !isSure) return;
    this.unfinished.since = Number.POSITIVE_INFINITY;
    this.offer(text);
  }

  close(): void {
    void this.worker?.then(
      (worker) => worker.terminate(),
      () => {},
    );
  }

  private offer(lines: string): void {
    if (this.hasMatched) return;
    this.waiting = (this.waiting + lines).slice(-MOST_WAITING);
    if (this.busySince === undefined) this.search();
  }

  private search(): void {
    const lines = stripVTControlCharacters(this.waiting).split(/\r?\n/).slice(0, -1);
    this.waiting = '';
    if (!this.worker) this.hasMatched = lines.some((line) => this.pattern.test(line));
    else if (lines.length > 0) {
      this.busySince = performance.now();
      void this.worker.then(
        (worker) => worker.postMessage(lines),
        () => {},
      );
    }
  }

  private startWorker(): Promise<Worker> {
    const failed = (error: unknown): void => {
      this.fault = `the pattern cannot be tried: ${messageOf(error)}`;
    };
    const started = import('node:worker_threads').then(({ Worker }) =>
      new Worker(MATCHER, { eval: true, workerData: this.pattern.source, execArgv: [] })
        .on('error', failed)
        .on('message', ({ matched, skipped }: { matched: boolean; skipped: number }) => {
          this.hasMatched = matched;
          this.skipped += skipped;
          this.busySince = undefined;
          if (!matched) this.search();
        }),
    );
    started.catch(failed);
    return started;
  }
}
