// The manager as a client of D-Bus: it watches the names of Type=dbus services, and starts services when the bus asks.

import type { Cancel } from '../../../base/cancel.js';
import { messageOf } from '../../../base/errors.js';
import type { BusClient } from '../../../dbus/client.js';
import type { Received } from '../../../dbus/message.js';
import { SYSTEMD } from '../../../dbus/types.js';
import type { HostBus } from '../../../engine/host.js';
import type { Poller } from '../../../linux/poller.js';

/** What answers the calls that come over the bus. */
export interface BusServant {
  /** The names to own besides systemd's. */
  otherNames(): readonly string[];
  /** `name` is the one that this connection owns. The descriptors are the servant's to close. */
  called(bus: BusClient, name: string, call: Received, descriptors: readonly number[]): void;
  lost(bus: BusClient): void;
  warn(message: string): void;
}

const RETRY_DELAY = 250;
const NO_FLAGS = 0;

export class LinuxBus implements HostBus {
  servant: BusServant | undefined;

  constructor(
    private readonly poller: Poller,
    private readonly onError: (error: unknown) => void,
  ) {}

  watchName(socket: string, name: string, callback: (owned: boolean) => void): Cancel {
    let isOwned = false;
    let isWanted = true;
    const update = (owned: boolean): void => {
      if (owned === isOwned || !isWanted) return;
      isOwned = owned;
      callback(owned);
    };
    const disconnect = this.stayConnected(
      socket,
      (bus) => bus.watchOwner(name, update),
      () => update(false),
    );
    return () => {
      isWanted = false;
      disconnect();
    };
  }

  /** A bus that leaves activation to systemd waits for systemd's name, so owning it is what keeps callers from hanging. */
  serveActivation(socket: string, start: (unit: string) => Promise<string | undefined>): Cancel {
    // A bus applies the rules for a name to the whole connection that owns it, so each name has a connection of its own.
    const cancels = [SYSTEMD, ...(this.servant?.otherNames() ?? [])].map((name) => {
      const connected = (bus: BusClient): void => {
        bus.onSignal = (member, [unit]) => {
          if (member === 'ActivationRequest') void activate(bus, String(unit), start);
        };
        bus.onCall = (call, descriptors) => this.servant?.called(bus, name, call, descriptors);
        bus.ask('RequestName', 'su', name, NO_FLAGS).catch((error) => {
          if (bus.connection.isOpen) this.servant?.warn(`${name} is not served on the bus: ${messageOf(error)}`);
        });
      };
      return this.stayConnected(socket, connected, (bus) => this.servant?.lost(bus));
    });
    return () => {
      for (const cancel of cancels) cancel();
    };
  }

  private stayConnected(path: string, connected: (bus: BusClient) => void, lost: (bus: BusClient) => void): Cancel {
    let current: BusClient | undefined;
    let retry: NodeJS.Timeout | undefined;
    let isWanted = true;
    const tryAgain = (): void => {
      if (isWanted) retry = setTimeout(attempt, RETRY_DELAY);
    };
    const connect = async (): Promise<void> => {
      const { BusClient } = await import('../../../dbus/client.js');
      if (!isWanted) return;
      const bus = BusClient.connect(path, this.poller, () => {
        tryAgain();
        if (bus) lost(bus);
      });
      current = bus;
      if (bus) connected(bus);
      else tryAgain();
    };
    const attempt = (): void => void connect().catch(this.onError);
    attempt();
    return () => {
      isWanted = false;
      clearTimeout(retry);
      current?.connection.close();
    };
  }
}

async function activate(
  bus: BusClient,
  unit: string,
  start: (unit: string) => Promise<string | undefined>,
): Promise<void> {
  const failure = await start(unit).catch(messageOf);
  if (failure === undefined) return;
  const header = { path: '/org/freedesktop/systemd1', interface: `${SYSTEMD}.Activator`, member: 'ActivationFailure' };
  bus.signalDaemon({ ...header, signature: 'sss' }, [unit, `${SYSTEMD}.LoadFailed`, failure]);
}
