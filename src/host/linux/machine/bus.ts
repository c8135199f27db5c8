// The manager as a client of D-Bus: it watches the names of Type=dbus services, and starts services when the bus asks.

import type { Cancel } from '../../../base/cancel.js';
import { messageOf } from '../../../base/errors.js';
import type { BusClient, BusServant } from '../../../dbus/client.js';
import { SYSTEMD } from '../../../dbus/types.js';
import type { HostBus } from '../../../engine/host.js';
import type { Poller } from '../../../linux/poller.js';

const RETRY_DELAY = 250;
const NO_FLAGS = 0;

export class LinuxBus implements HostBus {
  servant: BusServant | undefined;
  /** The connection that owns systemd's name. */
  private owner: BusClient | undefined;

  constructor(
    private readonly poller: Poller,
    private readonly onError: (error: unknown) => void,
  ) {}

  watchName(socket: string, name: string, callback: (owned: boolean) => void): Cancel {
    let isOwned: boolean | undefined;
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
        if (name === SYSTEMD) this.owner = bus;
        bus.onSignal = (member, [unit]) => {
          if (member === 'ActivationRequest') void activate(bus, String(unit), start);
        };
        bus.onCall = (call, descriptors) => this.servant?.called(bus, name, call, descriptors);
        bus.ask('RequestName', 'su', name, NO_FLAGS).then(
          () => name === SYSTEMD && this.servant?.joined(bus),
          (error) => {
            if (bus.connection.isOpen) this.servant?.warn(`${name} is not served on the bus: ${messageOf(error)}`);
          },
        );
      };
      return this.stayConnected(socket, connected, (bus) => this.servant?.lost(bus));
    });
    return () => {
      for (const cancel of cancels) cancel();
    };
  }

  requestStop(scope: string, controller: string): boolean {
    const bus = this.owner?.connection.isOpen ? this.owner : undefined;
    if (bus) this.servant?.requestStop(bus, scope, controller);
    return bus !== undefined;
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
      // The call that has led to this, as logind's for a power-off does, gets its reply first.
      setImmediate(() => current?.connection.close());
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
