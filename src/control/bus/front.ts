// All of the bus API that a boot pays for: a listening socket, and a hook on the bus. The rest is loaded for the first client.

import { mkdirSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Cancel } from '../../base/cancel.js';
import { causeOf, stackOf } from '../../base/errors.js';
import type { BusClient, BusServant } from '../../dbus/client.js';
import type { Received } from '../../dbus/message.js';
import { acceptOn } from '../../linux/accept.js';
import type { Lasting } from '../../linux/lasting/lasting.js';
import type { Poller } from '../../linux/poller.js';
import { isDeadSocket, listenAt } from '../../linux/sockets.js';
import { close } from '../../linux/syscall.js';
import type { Controlled } from '../controlled.js';
import type { BusService } from './service.js';

const LOGIN = 'org.freedesktop.login1';
const BACKLOG = 1024;

export class BusFront implements BusServant {
  private service: Promise<BusService> | undefined;
  private stopListening: Cancel | undefined;
  private path: string | undefined;

  /** @param servesLogins Whether bootwave stands in for logind. */
  constructor(
    private readonly target: Controlled,
    private readonly poller: Poller,
    private readonly servesLogins: () => boolean,
  ) {}

  /** Where the socket cannot be made, as without root, the API is still served on the bus. */
  listen(path: string, lasting: Pick<Lasting, 'named'>): void {
    let fd: number;
    try {
      fd = lasting.named('private', () => {
        mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
        if (isDeadSocket(path)) rmSync(path);
        return listenAt(path, 0o700, BACKLOG);
      });
    } catch (error) {
      this.target.say('note', `there is no ${path}: ${causeOf(error)}`);
      return;
    }
    this.path = path;
    const cancel = acceptOn(fd, this.poller, (peer) => this.withService((service) => service.accept(peer)));
    this.stopListening = () => {
      cancel();
      close(fd);
    };
  }

  /** Loads what the clients of an earlier manager need. Gives what takes them back, once there is an engine. */
  async prepareToResume(): Promise<() => void> {
    const { target, poller } = this;
    const has = (kind: string): boolean => target.records.earlier(kind).size > 0;
    const [service, logins] = [
      has('bus client') && (await import('./service.js')),
      has('login') && (await import('./logins.js')),
    ];
    return () => {
      if (service) this.service = Promise.resolve(new service.BusService(target, poller));
      if (logins) logins.loginsOf(target);
    };
  }

  joined(bus: BusClient): void {
    if (this.service) this.withService((service) => service.joined(bus));
  }

  otherNames(): readonly string[] {
    return this.servesLogins() ? [LOGIN] : [];
  }

  called(bus: BusClient, name: string, call: Received, descriptors: readonly number[]): void {
    this.withService((service) => service.called(bus, name, call, descriptors));
  }

  lost(bus: BusClient): void {
    if (this.service) this.withService((service) => service.lost(bus));
  }

  requestStop(bus: BusClient, scope: string, controller: string): void {
    this.withService((service) => service.requestStop(bus, scope, controller));
  }

  warn(message: string): void {
    this.target.say('warning', message);
  }

  stopAccepting(): void {
    this.stopListening?.();
    this.stopListening = undefined;
  }

  async close(hasSuccessor = false): Promise<void> {
    this.stopAccepting();
    if (this.path && !hasSuccessor) rmSync(this.path, { force: true });
    (await this.service)?.close();
  }

  private withService(use: (service: BusService) => void): void {
    this.service ??= import('./service.js').then(({ BusService }) => new BusService(this.target, this.poller));
    this.service.then(use).catch((error) => this.target.say('error', `internal error on the bus: ${stackOf(error)}`));
  }
}
