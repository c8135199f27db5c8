// Tells how a start is going, where the manager is another process.

import type { Client } from '../../../control/client.js';
import type { ManagerEvent } from '../../../engine/types.js';
import { Narrator } from '../../../report/progress.js';
import { safe } from '../../../report/terminal.js';
import { complain, lookFor, print } from '../../shared/output.js';
import type { UpCall } from './call.js';
import { isUntold } from './call.js';

const [FIRST_REMINDER, LATER_REMINDERS] = [3000, 10_000];

export class Progress {
  private readonly narrator: Narrator;
  private readonly print: typeof print;
  private firstTime: number | undefined;
  private reminder: NodeJS.Timeout | undefined;
  private isSilent: boolean;

  /** @param connect Finds the manager, which may not be there yet. */
  constructor(
    private readonly connect: () => Client,
    { command, flags: { json, quiet } }: UpCall,
  ) {
    this.narrator = new Narrator(lookFor(command.length > 0 ? 2 : 1), false, isUntold);
    this.print = command.length > 0 ? complain : print;
    this.isSilent = Boolean(json || quiet);
    this.remindAfter(FIRST_REMINDER);
  }

  take(event: ManagerEvent): void {
    // Failures and warnings are left to the summary, which has the units' last lines too.
    const isFailure = event.kind === 'unit-changed' || (event.kind === 'job-finished' && event.result !== 'done');
    if (this.isSilent || isFailure || event.kind === 'notice') return;
    this.firstTime ??= event.time;
    const line = this.narrator.line({ ...event, time: event.time - this.firstTime });
    if (line !== undefined) this.print(() => [line]);
  }

  end(): void {
    this.isSilent = true;
    clearTimeout(this.reminder);
  }

  /** Says what a slow start is waiting for. */
  private remindAfter(delay: number): void {
    this.reminder = setTimeout(async () => {
      const units = await this.connect()
        .get('/units')
        .catch(() => []);
      if (this.isSilent) return;
      this.print(({ paint }) =>
        units
          .filter(({ job }) => job?.state === 'running')
          .map(({ name, awaited }) =>
            paint.dim(safe(`${' '.repeat(11)}waiting   ${name}${awaited ? `: ${awaited}` : ''}`)),
          ),
      );
      this.remindAfter(LATER_REMINDERS);
    }, delay);
  }
}
