// Connects a manager to its journal: what the engine and the session have to say, and in a system journald's own work.

import type { ManagerEvent } from '../engine/types.js';
import type { Witness } from '../engine/witness.js';
import type { LinuxHost } from '../host/linux/host.js';
import type { JournalService } from '../journal/intake/service.js';
import type { Journal } from '../journal/journal.js';
import type { Relay } from '../journal/relay.js';
import { UnitLines } from '../journal/unit-lines.js';

export class Logging {
  readonly witness: Witness = (subject, what) => this.lines.take(subject, what);
  private readonly lines: UnitLines;
  private service: JournalService | undefined;
  private relay: Relay | undefined;
  private isBooting = true;

  constructor(
    private readonly journal: Journal,
    isUsers: boolean,
  ) {
    this.lines = new UnitLines(journal, isUsers);
  }

  /** A stack never loads this part. */
  async standInForJournald(host: LinuxHost, warn: (message: string) => void): Promise<void> {
    const { JournalService } = await import('../journal/intake/service.js');
    this.service = new JournalService(host, this.journal, warn);
  }

  /** For a user's manager, where a system's manager has started it. */
  async relayToSystem(host: LinuxHost, warn: (message: string) => void): Promise<void> {
    const { isBelowJournal, Relay } = await import('../journal/relay.js');
    if (!isBelowJournal()) return;
    this.relay = new Relay(host.poller, warn);
    this.journal.sink = this.relay;
  }

  take(event: ManagerEvent): void {
    if (event.kind === 'notice') this.journal.notice(event.unit, event.severity, event.message);
    else if (event.kind === 'system-changed') {
      const isUp = event.state === 'running' || event.state === 'degraded';
      if (this.isBooting && isUp) this.lines.bootFinished(event.time);
      this.isBooting = false;
      this.journal.batches.setBusy(event.state === 'stopping');
    } else if (event.kind === 'job-finished' && event.unit === 'systemd-journald.service' && !this.isBooting) {
      // That unit runs nothing here, but restarting it is how people apply a change to journald.conf.
      if (event.type !== 'stop') this.service?.configure();
    }
  }

  /** For when no more output can come. */
  close(): void {
    this.service?.close();
    this.service = undefined;
    this.journal.close();
    this.relay?.close();
    this.journal.sink = undefined;
  }
}
