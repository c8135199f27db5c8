// The terminals of the services with TTY=yes, and the clients that are attached to them. outputs.ts reads and keeps each one.

import type { Cancel } from '../../../base/cancel.js';
import type { OutputPipe } from '../../../journal/intake/pipe.js';
import { setSize, type TerminalSize } from '../../../linux/pseudo-terminal.js';
import { trySyscall } from '../../../linux/syscall.js';

type Viewer = (bytes: Buffer) => void;

/** All goes by the unit's name, so a client stays attached when a restart brings a new terminal. */
export class Terminals {
  private readonly masters = new Map<string, OutputPipe>();
  private readonly viewers = new Map<Viewer, string>();
  private readonly sizes = new Map<string, TerminalSize>();

  opened(unit: string, master: OutputPipe): void {
    this.masters.set(unit, master);
    const size = this.sizes.get(unit);
    if (size) setSize(master.fd, size);
  }

  closed(unit: string, master: OutputPipe): void {
    if (this.masters.get(unit) === master) this.masters.delete(unit);
  }

  show(unit: string, bytes: Buffer): void {
    for (const [viewer, viewed] of this.viewers) if (viewed === unit) viewer(bytes);
  }

  /** What stands on the terminal's last line, such as a prompt. Undefined where the unit has no terminal now. */
  promptOf(unit: string): Buffer | undefined {
    return this.masters.get(unit)?.unfinishedLine;
  }

  view(unit: string, viewer: Viewer): Cancel {
    this.viewers.set(viewer, unit);
    return () => {
      this.viewers.delete(viewer);
      if (![...this.viewers.values()].includes(unit)) this.sizes.delete(unit);
    };
  }

  /** Gives how many bytes the terminal has taken. It never waits for a program that does not read. */
  type(unit: string, input: Buffer): number {
    const master = this.masters.get(unit);
    return master && input.length > 0 ? Math.max(0, trySyscall('write', master.fd, input, input.length)) : 0;
  }

  resize(unit: string, size: TerminalSize): void {
    const master = this.masters.get(unit);
    this.sizes.set(unit, size);
    if (master) setSize(master.fd, size);
  }
}
