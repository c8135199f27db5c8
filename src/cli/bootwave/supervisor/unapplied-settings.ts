// Sums up, in one line for each unit, the settings that could not be applied. `status` and --verbose give the reasons.
import { severityLabel } from '../../../report/diagnostics.js';
import { type Look, safe, some } from '../../../report/terminal.js';
import { templateOf } from '../../../unit/names.js';

const MOST_NAMED = 4;

export class UnappliedSettings {
  /** The instances of a template count as one unit, or a socket would cost a line for each connection. */
  private readonly told = new Set<string>();
  private readonly waiting = new Map<string, string[]>();

  constructor(
    private readonly look: Look,
    private readonly print: (lines: readonly string[]) => void,
  ) {}

  /** A command's set-up reports several times in a row, so the line waits for the end of this turn of the event loop. */
  add(unit: string, settings: readonly string[]): void {
    const key = templateOf(unit) ?? unit;
    if (!this.told.has(key)) {
      this.told.add(key);
      this.waiting.set(unit, []);
      setImmediate(() => this.flush());
    }
    this.waiting.get(unit)?.push(...settings.map((setting) => `${setting}=`));
  }

  flush(): void {
    const line = ([unit, settings]: [string, string[]]): string =>
      `${severityLabel('warning', this.look)} ${safe(unit)}: not applied as written: ${some(settings, MOST_NAMED)}; \`status\` says why`;
    const lines = Array.from(this.waiting, line);
    this.waiting.clear();
    if (lines.length > 0) this.print(lines);
  }
}
