// The bus API of one manager: its clients on the private socket and on the bus, and what each is owed.

import type { Cancel } from '../../base/cancel.js';
import { LIMITS } from '../../base/limits.js';
import type { BusClient } from '../../dbus/client.js';
import { Connection } from '../../dbus/connection.js';
import { serverHandshake } from '../../dbus/handshake.js';
import { KIND, type Received } from '../../dbus/message.js';
import { SYSTEMD, type Variant } from '../../dbus/types.js';
import type { Poller } from '../../linux/poller.js';
import { peerOf } from '../../linux/sockets.js';
import { close } from '../../linux/syscall.js';
import { isPrivilegedUser } from '../access.js';
import type { Controlled } from '../controlled.js';
import { pathOfUnit } from '../properties/paths.js';
import { dispatch, type FindObject } from './dispatch.js';
import type { Client, Surroundings } from './method.js';
import { branch, systemdObjectAt } from './objects.js';
import { Signals } from './signals.js';

const MOST_PEERS = 1024;
const MOST_REMEMBERED = 1024;
const MOST_MISSED = 10_000;

/** What a client on the bus is owed by the next manager too. A client of the private socket loses its connection instead. */
interface ClientRecord extends Pick<Client, 'uid' | 'pid' | 'isSubscribed'> {
  /** A unit's name for each reference. */
  readonly references: readonly string[];
}

type Remembered = Map<string, Client | Promise<Client>>;

const loginObjectAt: FindObject = async (call, path) => (await import('./login.js')).loginObjectAt(call, path);

/** The objects of one name, with the branches that lead down to them. */
const treeOf =
  (last: readonly string[], findObject: FindObject): FindObject =>
  (call, path) => {
    const next = { '/': ['org'], '/org': ['freedesktop'], '/org/freedesktop': last }[path];
    return next ? { ...branch(() => next), isBare: true } : findObject(call, path);
  };

const SYSTEMD_TREE = treeOf(['LogControl1', 'systemd1'], systemdObjectAt);
const LOGIN_TREE = treeOf(['login1'], loginObjectAt);

export class BusService implements Surroundings {
  readonly signals: Signals;
  private readonly serverId: string;
  /** The clients that get signals, each with what stops us from watching for its leaving. */
  private readonly followed = new Map<Client, Cancel | undefined>();
  /** The clients that have called over each connection, by name. A bus never gives a name out twice, so an entry cannot go wrong. */
  private readonly remembered = new Map<BusClient, Remembered>();
  /** The clients of an earlier manager, and the signals that they miss until this one is on the bus. */
  private earlier: { readonly clients: Omit<Client, 'connection' | 'bus'>[]; readonly missed: Buffer[] } | undefined;

  constructor(
    readonly target: Controlled,
    readonly poller: Poller,
  ) {
    this.signals = new Signals(target);
    this.serverId = target.host.newInvocationId();
    const clients = Array.from(target.records.earlier<ClientRecord>('bus client'), ([name, record]) => {
      const references = new Map<string, Cancel[]>();
      for (const unit of record.references)
        references.set(unit, [...(references.get(unit) ?? []), target.manager.hold(unit, name)]);
      return { ...record, name, references };
    });
    if (clients.length > 0) this.earlier = { clients, missed: [] };
    this.updateAudience();
  }

  joined(bus: BusClient): void {
    this.signals.flush();
    const { clients = [], missed = [] } = this.earlier ?? {};
    this.earlier = undefined;
    for (const known of clients) {
      const client = { ...known, bus, connection: bus.connection };
      this.rememberedOn(bus).set(client.name, client);
      this.follow(client);
    }
    if (missed.length > 0) bus.connection.forward(missed);
  }

  /** Takes a connection to the private socket. As in systemd, only the privileged get one, and it gets every signal. */
  accept(fd: number): void {
    const peer = peerOf(fd);
    if (
      !peer ||
      !isPrivilegedUser(peer.uid) ||
      [...this.followed.keys()].filter(({ bus }) => !bus).length >= MOST_PEERS
    ) {
      close(fd);
      return;
    }
    const handshake = serverHandshake(peer.uid, this.serverId);
    const connection = new Connection(fd, this.poller, handshake, LIMITS.busMessageBytes, {
      received: (message, descriptors) => {
        if (message.kind === KIND.call) this.serve(client, SYSTEMD_TREE, message, descriptors);
        else for (const each of descriptors) close(each);
      },
      checksBodies: true,
      closed: (fault) => {
        if (fault) this.target.say('warning', `the D-Bus connection of process ${peer.pid} is ended: ${fault}`);
        this.forget(client);
      },
    });
    const client: Client = {
      name: '',
      connection,
      bus: undefined,
      ...peer,
      isSubscribed: false,
      references: new Map(),
    };
    this.follow(client);
  }

  /** The sender's name is the bus's word, and so are the credentials behind it. Calls that wait for them keep their order. */
  called(bus: BusClient, owned: string, message: Received, descriptors: readonly number[]): void {
    const name = message.sender ?? '';
    const remembered = this.rememberedOn(bus);
    const client = remembered.get(name) ?? this.identify(bus, name, remembered);
    const serve = (known: Client): void =>
      this.serve(known, owned === SYSTEMD ? SYSTEMD_TREE : LOGIN_TREE, message, descriptors);
    if (client instanceof Promise) void client.then(serve);
    else serve(client);
  }

  lost(bus: BusClient): void {
    for (const client of [...this.followed.keys()]) if (client.bus === bus) this.forget(client);
    this.remembered.delete(bus);
  }

  requestStop({ connection }: BusClient, scope: string, destination: string): void {
    connection.send({
      kind: KIND.signal,
      path: pathOfUnit(scope),
      interface: `${SYSTEMD}.Scope`,
      member: 'RequestStop',
      destination,
    });
  }

  /** To be called whenever a client has subscribed, or its references have changed. */
  follow(client: Client): void {
    const { name, uid, pid, isSubscribed } = client;
    const references = [...client.references].flatMap(([unit, holds]) => holds.map(() => unit));
    if (client.bus)
      this.target.records.put('bus client', name, { uid, pid, isSubscribed, references } satisfies ClientRecord);
    if (this.followed.has(client)) return;
    this.followed.set(
      client,
      client.bus?.watchOwner(client.name, (isThere) => isThere || this.forget(client)),
    );
    this.updateAudience();
  }

  unfollow(client: Client): void {
    if (client.bus && client.references.size === 0) this.forget(client);
    else this.follow(client);
  }

  close(): void {
    this.signals.flush();
    for (const client of [...this.followed.keys()]) if (!client.bus) client.connection.close();
  }

  private rememberedOn(bus: BusClient): Remembered {
    const remembered: Remembered = this.remembered.get(bus) ?? new Map();
    this.remembered.set(bus, remembered);
    return remembered;
  }

  private identify(bus: BusClient, name: string, remembered: Remembered): Promise<Client> {
    if (remembered.size >= MOST_REMEMBERED) {
      remembered.clear();
      for (const client of this.followed.keys()) if (client.bus === bus) remembered.set(client.name, client);
    }
    const pending = bus
      .ask('GetConnectionCredentials', 's', name)
      .then(([entries]) => new Map(entries as [string, Variant][]))
      // A client that has left already is nobody.
      .catch(() => new Map<string, Variant>())
      .then((credentials) => {
        const [uid, pid] = ['UnixUserID', 'ProcessID'].map((key) => credentials.get(key)?.value as number | undefined);
        const client = { name, connection: bus.connection, bus, uid, pid, isSubscribed: false, references: new Map() };
        remembered.set(name, client);
        return client;
      });
    remembered.set(name, pending);
    return pending;
  }

  private serve(client: Client, tree: FindObject, message: Received, descriptors: readonly number[]): void {
    const call = {
      target: this.target,
      service: this,
      client,
      isPrivileged: isPrivilegedUser(client.uid),
      descriptors,
      given: [],
    };
    void dispatch(call, message, tree);
  }

  private forget(client: Client): void {
    this.followed.get(client)?.();
    this.followed.delete(client);
    if (client.bus) this.target.records.put('bus client', client.name);
    this.updateAudience();
    for (const release of [...client.references.values()].flat()) release();
    client.references.clear();
  }

  private updateAudience(): void {
    const missed = this.earlier?.missed;
    const later = missed
      ? [{ forward: (messages: readonly Buffer[]) => void (missed.length < MOST_MISSED && missed.push(...messages)) }]
      : [];
    this.signals.sendTo([...new Set(Array.from(this.followed.keys(), ({ connection }) => connection)), ...later]);
  }
}
