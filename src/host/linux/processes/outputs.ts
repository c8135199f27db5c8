// What the commands of one unit write, on its way to the logs and to the probes that read it.

import type { Cancel } from '../../../base/cancel.js';
import { NONE } from '../../../base/lists.js';
import type { GroupListener } from '../../../engine/host.js';
import type { Stamp } from '../../../journal/entry.js';
import { OutputPipe } from '../../../journal/intake/pipe.js';
import { terminalText } from '../../../journal/intake/terminal-text.js';
import type { Sender } from '../../../journal/sender.js';
import type { Command } from './command.js';
import { execOf } from './senders.js';
import type { Shared } from './shared.js';

export type Capture = (lines: Buffer) => void;

const textOf = ({ state }: Command, written: Buffer): Buffer => (state.hasTerminal ? terminalText(written) : written);

export class Outputs {
  private readonly pipes = new Map<Command, OutputPipe>();
  /** The `log:` probes that are reading the output. */
  private readers: readonly Capture[] = NONE;

  constructor(
    private readonly group: { readonly unit: string },
    private readonly shared: Omit<Shared<unknown>, 'groups' | 'keepers'>,
    private readonly listener: Pick<GroupListener, 'unit'>,
  ) {}

  /** @param capture Takes the command's output in place of the log. */
  open(command: Command, capture: Capture | undefined): void {
    const { poller, lasting, output, senders, terminals } = this.shared;
    const { output: id, program, hasTerminal } = command.state;
    if (id === undefined || lasting.fdOf(lasting.claim(id)) < 0) return;
    const kept = { command, unit: this.listener.unit };
    const exec = execOf(kept.unit());
    const { SyslogLevel: priority, SyslogFacility: facility, SyslogLevelPrefix: hasLevelPrefixes } = exec;
    const identifier = exec.SyslogIdentifier ?? program.slice(program.lastIndexOf('/') + 1);
    let sender: Sender | undefined;
    const deliver = (written: Buffer, at: Stamp): void => {
      const lines = textOf(command, written);
      for (const reader of this.readers) reader(lines);
      // A quick command can write before its keeper has told the manager of it.
      command.learnIds();
      sender = senders.ofOutput(kept, lasting.fdOf(id), sender);
      const stream = { sender, priority, facility, hasLevelPrefixes };
      output({ unit: this.group.unit, identifier, pid: command.state.pid, stream }, lines, at);
    };
    const { unit } = this.group;
    const closed = (): void => {
      this.pipes.delete(command);
      terminals.closed(unit, pipe);
    };
    const show = hasTerminal ? (bytes: Buffer) => terminals.show(unit, bytes) : undefined;
    const pipe = new OutputPipe(id, poller, lasting, capture ?? deliver, closed, show);
    this.pipes.set(command, pipe);
    if (hasTerminal) terminals.opened(unit, pipe);
  }

  /** What the unit's own commands have written since their last newline. */
  unfinishedLines(): string[] {
    return Array.from(this.pipes).flatMap(([command, { unfinishedLine }]) =>
      command.state.isAside || unfinishedLine.length === 0 ? [] : textOf(command, unfinishedLine).toString(),
    );
  }

  follow(reader: Capture): Cancel {
    this.readers = [...this.readers, reader];
    return () => {
      this.readers = this.readers.filter((other) => other !== reader);
    };
  }

  flush(command: Command): void {
    this.pipes.get(command)?.flush();
  }

  close(command: Command): void {
    this.pipes.get(command)?.close();
  }
}
