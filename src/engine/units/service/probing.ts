// Asks a service's Ready= and Alive= probes again and again. The host makes each single try.

import type { Cancel } from '../../../base/cancel.js';
import type { ExtensionSettings } from '../../../unit/directives/extension.js';
import { formatTimeSpan, SECOND } from '../../../unit/time-span.js';
import { Deadline } from '../../deadline.js';
import type { OpenProbe, ProbeAnswer } from '../../host.js';
import type { Machine } from '../machine.js';

const [SHORTEST_PAUSE, LONGEST_PAUSE] = [10, 500];
const FIRST_PATIENCE = 5 * SECOND;

type Owner = Pick<Machine, 'guarded' | 'context'>;

/** One try at a time, each within a time limit. */
abstract class Prober {
  private readonly timer: Deadline;
  private cancelTry: Cancel | undefined;

  constructor(
    protected readonly owner: Owner,
    protected readonly probes: readonly OpenProbe[],
  ) {
    this.timer = new Deadline(owner.context.host.clock);
  }

  close(): void {
    this.endTry();
    for (const probe of this.probes) probe.close();
  }

  protected after(delay: number, next: () => void): void {
    this.timer.set(delay, this.owner.guarded(next));
  }

  protected ask(probe: OpenProbe, patience: number, answered: (answer: ProbeAnswer, wasSlow: boolean) => void): void {
    const end = (answer: ProbeAnswer, wasSlow: boolean): void => {
      this.endTry();
      answered(answer, wasSlow);
    };
    this.after(patience, () => end({ kind: 'fails', why: `no answer within ${formatTimeSpan(patience)}` }, true));
    this.cancelTry = probe.ask(this.owner.guarded((answer) => end(answer, false)));
  }

  private endTry(): void {
    this.timer.clear();
    this.cancelTry?.();
    this.cancelTry = undefined;
  }
}

/** Waits until each probe of Ready= has held, in turn. */
export class Readiness extends Prober {
  /** Set while a probe is being waited for. */
  awaited: { readonly label: string; readonly lastAnswer: string } | undefined;

  /** Why the service should not even be started. */
  get obstacle(): string | undefined {
    for (const probe of this.probes) {
      const obstacle = probe.obstacle();
      if (obstacle) return `${probe.label}: ${obstacle}`;
    }
    return undefined;
  }

  /** @param done Gets a cause where a probe can never hold. */
  await(done: (cause?: string) => void, index = 0): void {
    const { clock } = this.owner.context.host;
    const probe = this.probes[index];
    this.awaited = probe && { label: probe.label, lastAnswer: 'none yet' };
    if (!probe) {
      done();
      return;
    }
    const began = clock.now();
    const attempt = (patience: number): void =>
      this.ask(probe, patience, (answer, wasSlow) => {
        if (answer.kind === 'holds') this.await(done, index + 1);
        else if (answer.kind === 'taken') done(`${probe.label}: ${answer.why}`);
        else {
          this.awaited = { label: probe.label, lastAnswer: answer.why };
          // Pauses grow with the wait, so a quick start is seen at once and a long one costs little.
          const pause = Math.min(LONGEST_PAUSE, Math.max(SHORTEST_PAUSE, (clock.now() - began) / 10));
          // A server that compiles its first page may need longer than any fixed limit.
          this.after(pause, () => attempt(wasSlow ? patience * 2 : patience));
        }
      });
    attempt(FIRST_PATIENCE);
  }

  override close(): void {
    this.awaited = undefined;
    super.close();
  }
}

/** Tries the probes of Alive= for as long as the service runs. */
export class Liveness extends Prober {
  /** @param counts Whether a failure counts now. One during a reload does not. */
  watch(settings: ExtensionSettings, counts: () => boolean, failed: (cause: string) => void): void {
    const { AliveIntervalSec, AliveTimeoutSec, AliveFailures } = settings;
    const round = (failures: number, index = 0): void => {
      const probe = this.probes[index];
      if (!probe) {
        this.after(AliveIntervalSec, () => round(0));
        return;
      }
      this.ask(probe, AliveTimeoutSec, (answer) => {
        const inRow = counts() ? failures + 1 : 0;
        if (answer.kind === 'holds') round(failures, index + 1);
        else if (inRow < AliveFailures) this.after(AliveIntervalSec, () => round(inRow));
        else failed(`${probe.label} failed${inRow > 1 ? ` ${inRow} times in a row` : ''}; last answer: ${answer.why}`);
      });
    };
    this.after(AliveIntervalSec, () => round(0));
  }
}
