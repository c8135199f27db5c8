// The manager as a client of D-Bus: it watches the names of Type=dbus services, and starts services when the bus asks.
import type { EventEmitter } from 'node:events';
import { createConnection, type Socket } from 'node:net';
import type { Cancel, HostBus } from '../../../engine/host.js';
import { messageOf } from '../../../unit/diagnostic.js';

interface BusMessage {
  readonly type?: number;
  readonly serial?: number;
  readonly sender?: string;
  readonly destination?: string;
  readonly path?: string;
  readonly interface?: string;
  readonly member?: string;
  readonly signature?: string;
  readonly body?: readonly unknown[];
}

/**
 * The part of the D-Bus library's client that is used here. The library answers every method call with an error, so a
 * program that calls systemd's API on our bus name fails at once, where it would otherwise wait for a time-out.
 */
interface Client {
  serial: number;
  readonly connection: EventEmitter & { message(message: BusMessage): void };
  invokeDbus(message: BusMessage, callback: (error: unknown, result: unknown) => void): void;
}

const DAEMON = 'org.freedesktop.DBus';
const SYSTEMD = 'org.freedesktop.systemd1';
const SIGNAL = 4;
const RETRY_DELAY = 250;

export class LinuxBus implements HostBus {
  constructor(private readonly onError: (error: unknown) => void) {}

  /** Tells the caller whenever the name gains or loses its owner. A Type=dbus service is ready once it owns its name. */
  watchName(socket: string, name: string, callback: (owned: boolean) => void): Cancel {
    let isOwned = false;
    const update = (owned: boolean): void => {
      if (owned === isOwned) return;
      isOwned = owned;
      callback(owned);
    };
    return this.stayConnected(
      socket,
      () => update(false),
      (client) => {
        client.connection.on('message', ({ sender, member, body }: BusMessage) => {
          if (sender === DAEMON && member === 'NameOwnerChanged' && body?.[0] === name) update(body[2] !== '');
        });
        const rule = `type='signal',sender='${DAEMON}',member='NameOwnerChanged',arg0='${name}'`;
        client.invokeDbus({ member: 'AddMatch', signature: 's', body: [rule] }, () => {});
        client.invokeDbus({ member: 'NameHasOwner', signature: 's', body: [name] }, (_, owned) =>
          update(owned === true),
        );
      },
    );
  }

  /**
   * Starts units when the bus daemon asks. A daemon run with --systemd-activation sends such requests only to the owner of
   * systemd's name, and until there is one, a call to a service that is not running hangs.
   */
  serveActivation(socket: string, start: (unit: string) => Promise<string | undefined>): Cancel {
    return this.stayConnected(
      socket,
      () => {},
      (client) => {
        client.connection.on('message', async ({ sender, member, body }: BusMessage) => {
          if (sender !== DAEMON || member !== 'ActivationRequest') return;
          const unit = String(body?.[0]);
          const failure = await start(unit).catch(messageOf);
          if (failure === undefined) return;
          client.connection.message({
            type: SIGNAL,
            serial: client.serial++,
            destination: DAEMON,
            path: '/org/freedesktop/systemd1',
            interface: `${SYSTEMD}.Activator`,
            member: 'ActivationFailure',
            signature: 'sss',
            body: [unit, `${SYSTEMD}.LoadFailed`, failure],
          });
        });
        client.invokeDbus({ member: 'RequestName', signature: 'su', body: [SYSTEMD, 0] }, () => {});
      },
    );
  }

  private stayConnected(path: string, lost: () => void, connected: (client: Client) => void): Cancel {
    let stream: Socket | undefined;
    let retry: NodeJS.Timeout | undefined;
    let isWanted = true;
    const connect = async (): Promise<void> => {
      const { default: library } = await import('@homebridge/dbus-native');
      if (!isWanted) return;
      stream = createConnection(path.replace(/^@/, '\0'));
      stream
        .on('error', () => {})
        .on('close', () => {
          if (!isWanted) return;
          retry = setTimeout(attempt, RETRY_DELAY);
          lost();
        });
      const client = (library as unknown as { createClient(options: object): Client }).createClient({
        stream,
        authMethods: ['EXTERNAL'],
      });
      client.connection.on('error', () => stream?.destroy());
      connected(client);
    };
    const attempt = (): void => void connect().catch(this.onError);
    attempt();
    return () => {
      isWanted = false;
      clearTimeout(retry);
      stream?.destroy();
    };
  }
}
