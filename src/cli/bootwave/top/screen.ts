// The terminal under `top`: takes it over, draws whole frames, reads keys, and gives it back however the process ends.
import { emitKeypressEvents, type Interface, type Key } from 'node:readline';

export interface ScreenListener {
  /** @param name A character, or readline's name for a key, such as `up`, `return` or `ctrl-c`. */
  key(name: string, isCharacter: boolean): void;
  /** The size has changed, or the screen was lost, so a frame is due. */
  redraw(): void;
}

const ENDING_SIGNALS = { SIGHUP: 1, SIGINT: 2, SIGQUIT: 3, SIGTERM: 15 } as const;
/** An Esc that nothing follows for this long is the key itself, and not the start of another key's sequence. */
const ESCAPE_TIME = 50;

/**
 * The other screen, with no cursor and no wrapping. Terminals disagree on how wide some characters are, and a row that turns
 * out too long must not spill into the next.
 */
const TAKE = '\x1b[?1049h\x1b[2J\x1b[?25l\x1b[?7l';
const GIVE_BACK = '\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l';

export class Screen {
  private drawn: readonly string[] = [];
  private isTaken = false;

  constructor(private readonly listener: ScreenListener) {
    emitKeypressEvents(process.stdin, { escapeCodeTimeout: ESCAPE_TIME } as unknown as Interface);
    process.stdin.on('keypress', (text: string | undefined, { name = '', ctrl, meta }: Key) => {
      if (ctrl && name === 'z') this.suspend();
      else if (text && /^\P{Cc}+$/u.test(text)) listener.key(text, true);
      else if (!meta || name === 'escape') listener.key(ctrl ? `ctrl-${name}` : name, false);
    });
    process.stdout.on('resize', () => this.repaint());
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
    const changes = rows.map((row, index) => (row === this.drawn[index] ? '' : `\x1b[${index + 1};1H\x1b[2K${row}`));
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
    process.stdin.setRawMode(false).pause();
    process.stdout.write(GIVE_BACK);
  }

  private take(): void {
    if (this.isTaken) return;
    this.isTaken = true;
    process.stdout.write(TAKE);
    process.stdin.setRawMode(true).resume();
  }

  private suspend(): void {
    this.release();
    process.kill(process.pid, 'SIGSTOP');
  }
}
