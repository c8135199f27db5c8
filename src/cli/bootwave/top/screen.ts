// The terminal under `top`: takes it over, draws whole frames, reads keys, and gives it back however the process ends.
import terminalKit from 'terminal-kit';

export interface ScreenListener {
  /** @param name A character, or a name such as `UP`, `ENTER` or `CTRL_C`. */
  key(name: string, isCharacter: boolean): void;
  /** The size has changed, or the screen was lost, so a frame is due. */
  redraw(): void;
}

const ENDING_SIGNALS = { SIGHUP: 1, SIGINT: 2, SIGQUIT: 3, SIGTERM: 15 } as const;
const [NO_WRAPPING, WRAPPING] = ['\x1b[?7l', '\x1b[?7h'];

export class Screen {
  private readonly terminal = terminalKit.terminal;
  private drawn: readonly string[] = [];
  private isTaken = false;

  constructor(private readonly listener: ScreenListener) {
    const { terminal } = this;
    terminal.on('key', (name: string, _: unknown, { isCharacter }: { isCharacter: boolean }) =>
      name === 'CTRL_Z' ? this.suspend() : listener.key(name, isCharacter),
    );
    terminal.on('resize', () => this.repaint());
    // An exception ends in this event too, and Node prints it only afterwards, onto the normal screen.
    process.prependListener('exit', () => this.release());
    for (const [signal, number] of Object.entries(ENDING_SIGNALS)) process.on(signal, () => process.exit(128 + number));
    process.on('SIGTSTP', () => this.suspend());
    process.on('SIGCONT', () => {
      this.take();
      this.repaint();
    });
    // A terminal that has gone cannot be written to, and there is nobody left to tell.
    for (const stream of [process.stdin, process.stdout]) stream.on('error', () => process.exit(1));
    this.take();
  }

  get size(): { width: number; height: number } {
    return { width: process.stdout.columns || 80, height: process.stdout.rows || 24 };
  }

  /** Writes only the rows that differ from the last frame, so that nothing flickers. */
  draw(rows: readonly string[]): void {
    if (!this.isTaken) return;
    const { str } = this.terminal;
    const changes = rows.map((row, index) =>
      row === this.drawn[index] ? '' : `${str.moveTo(1, index + 1)}${str.eraseLine()}${row}`,
    );
    this.drawn = rows;
    process.stdout.write(changes.join(''));
  }

  repaint(): void {
    this.drawn = [];
    this.listener.redraw();
  }

  release(): void {
    if (!this.isTaken) return;
    this.isTaken = false;
    this.terminal.grabInput(false);
    this.terminal.styleReset().hideCursor(false).noFormat(WRAPPING);
    this.terminal.fullscreen(false);
  }

  private take(): void {
    if (this.isTaken) return;
    this.isTaken = true;
    this.terminal.fullscreen(true);
    // Terminals disagree on how wide some characters are. A row that turns out too long must not spill into the next.
    this.terminal.hideCursor(true).noFormat(NO_WRAPPING);
    this.terminal.grabInput(true);
  }

  private suspend(): void {
    this.release();
    process.kill(process.pid, 'SIGSTOP');
  }
}
