// A connection to a bus daemon, and the calls that the daemon itself answers.
import type { Cancel } from '../base/cancel.js';
import type { Poller } from '../linux/poller.js';
import { managerUid } from '../linux/proc.js';
import { FAMILY, openSocket, SOCKET_TYPE, unixAddress } from '../linux/sockets.js';
import { close, trySyscall } from '../linux/syscall.js';
import { Connection } from './connection.js';
import { clientHandshake } from './handshake.js';
import { type Header, KIND, type Received } from './message.js';
import type { Value } from './types.js';

const DAEMON = 'org.freedesktop.DBus';
/** The specification's own limit. The daemon has checked each message, and one client's must not cost all the others the bus. */
const MOST_BYTES = 2 ** 27;

export class BusClient {
  readonly connection: Connection;
  /** Gets each call, and closes its descriptors. */
  onCall: ((call: Received, descriptors: readonly number[]) => void) | undefined;
  /** Gets the daemon's own signals. Those of other clients are dropped. */
  onSignal: ((member: string | undefined, body: readonly Value[]) => void) | undefined;
  private readonly watchers = new Map<string, (isOwned: boolean) => void>();

  /** Undefined where nothing listens there. */
  static connect(path: string, poller: Poller, closed: () => void): BusClient | undefined {
    const address = unixAddress(path);
    const fd = openSocket(FAMILY.unix, SOCKET_TYPE.stream);
    if (trySyscall('connect', fd, address, address.length) === 0) return new BusClient(fd, poller, closed);
    close(fd);
    return undefined;
  }

  private constructor(fd: number, poller: Poller, closed: () => void) {
    this.connection = new Connection(fd, poller, clientHandshake(managerUid()), MOST_BYTES, {
      received: (message, descriptors) => this.received(message, descriptors),
      closed,
    });
    this.tell('Hello');
  }

  ask(member: string, signature = '', ...body: Value[]): Promise<readonly Value[]> {
    const header = { destination: DAEMON, path: '/org/freedesktop/DBus', interface: DAEMON, member, signature };
    return this.connection.call(header, body);
  }

  signalDaemon(header: Omit<Header, 'kind'>, body: readonly Value[]): void {
    this.connection.send({ ...header, kind: KIND.signal, destination: DAEMON }, body);
  }

  /** Calls back with whether the name has an owner now, and again at each change. A name has one watcher at a time. */
  watchOwner(name: string, callback: (isOwned: boolean) => void): Cancel {
    const rule = `type='signal',sender='${DAEMON}',member='NameOwnerChanged',arg0='${name}'`;
    this.watchers.set(name, callback);
    this.tell('AddMatch', 's', rule);
    this.ask('NameHasOwner', 's', name).then(
      ([isOwned]) => this.watchers.get(name)?.(isOwned === true),
      () => {},
    );
    return () => void (this.watchers.delete(name) && this.tell('RemoveMatch', 's', rule));
  }

  /** For a call that fails only with the whole connection, which `closed` then reports. */
  private tell(member: string, signature = '', ...body: Value[]): void {
    this.ask(member, signature, ...body).catch(() => {});
  }

  private received(message: Received, descriptors: readonly number[]): void {
    if (message.kind === KIND.call && this.onCall) {
      this.onCall(message, descriptors);
      return;
    }
    for (const fd of descriptors) close(fd);
    if (message.kind === KIND.call) {
      const errorName = `${DAEMON}.Error.UnknownObject`;
      this.connection.send({ kind: KIND.error, errorName, replySerial: message.serial, destination: message.sender });
    }
    if (message.kind !== KIND.signal || message.sender !== DAEMON) return;
    const [name, , owner] = message.body();
    if (message.member === 'NameOwnerChanged') this.watchers.get(String(name))?.(owner !== '');
    else this.onSignal?.(message.member, message.body());
  }
}

/** What answers the calls that come over the bus. */
export interface BusServant {
  /** The names to own besides systemd's. */
  otherNames(): readonly string[];
  /** `name` is the one that this connection owns. The descriptors are the servant's to close. */
  called(bus: BusClient, name: string, call: Received, descriptors: readonly number[]): void;
  /** This connection has come to own systemd's name. */
  joined(bus: BusClient): void;
  lost(bus: BusClient): void;
  warn(message: string): void;
  /** Sends RequestStop to a scope's controller. */
  requestStop(bus: BusClient, scope: string, controller: string): void;
}
