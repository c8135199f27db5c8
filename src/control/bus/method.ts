// What the tables of the bus API are made of: methods, interfaces and objects, and who is calling.

import type { Cancel } from '../../base/cancel.js';
import type { BusClient } from '../../dbus/client.js';
import type { Connection } from '../../dbus/connection.js';
import { BusError, type Value } from '../../dbus/types.js';
import type { Poller } from '../../linux/poller.js';
import { splitOnSpace } from '../../unit/words.js';
import type { Controlled } from '../controlled.js';
import type { PropertyTable } from '../properties/table.js';

/** One peer of the private socket, or one client of the bus. */
export interface Client {
  /** Its unique name on the bus. Empty on the private socket. */
  readonly name: string;
  readonly connection: Connection;
  readonly bus: BusClient | undefined;
  /** From the kernel, or from the bus, which has them from the kernel. */
  readonly uid: number | undefined;
  readonly pid: number | undefined;
  isSubscribed: boolean;
  /** What ends each of its references, by unit. */
  readonly references: Map<string, Cancel[]>;
}

/** What a method may ask of the service around it. */
export interface Surroundings {
  readonly target: Controlled;
  readonly poller: Poller;
  /** From now until it leaves, the client gets the manager's signals. */
  follow(client: Client): void;
  /** Ends that, unless it still holds a reference. */
  unfollow(client: Client): void;
  /** Sends one of the manager's signals, after those that are due already. */
  announce(member: string, body?: readonly Value[]): void;
  /** Sends what is due up to the job's JobNew, which clients expect before the reply. With no job, it makes one up that is done. */
  announceJob(unit: string, id: number | undefined): number;
}

export interface Call {
  readonly target: Controlled;
  readonly service: Surroundings;
  readonly client: Client;
  /** Root, or the manager's own user. */
  readonly isPrivileged: boolean;
  /** Those that came with the call. They are closed when it is over. */
  readonly descriptors: readonly number[];
  /** Those to send with the reply, which then closes them. */
  readonly given: number[];
}

export interface Argument {
  readonly name: string;
  readonly signature: string;
}

// biome-ignore lint/suspicious/noConfusingVoidType: a method that gives nothing is written as a function that returns nothing
type Result = readonly Value[] | void;

/** The arguments have been checked against the signature, so a handler may declare their types. */
export type Handler<Subject> = (call: Call, subject: Subject, ...args: never[]) => Result | Promise<Result>;

export interface Method<Subject> {
  readonly name: string;
  readonly takes: readonly Argument[];
  readonly gives: readonly Argument[];
  /** `anyone` is only for a method that changes nothing, or that checks the caller itself. */
  readonly access: 'anyone' | 'privileged';
  /** Why it is not supported, where it is not. */
  readonly missing?: string;
  readonly run: Handler<Subject>;
}

export interface Interface<Subject> {
  readonly name: string;
  readonly methods: readonly Method<Subject>[];
  /** Each signal's arguments, as `name:signature` words. */
  readonly signals?: Readonly<Record<string, string>>;
  readonly properties?: () => PropertyTable<Subject>;
}

/** What is at one path. */
export interface BusObject<Subject = unknown> {
  readonly subject: Subject;
  readonly interfaces: readonly Interface<Subject>[];
  children?(): readonly string[];
}

/** Ties a subject to interfaces that suit it. After that, the dispatcher need not know its type. */
export const busObject = <Subject>(object: BusObject<Subject>): BusObject => object as BusObject;

export const parseArguments = (words: string): Argument[] =>
  splitOnSpace(words).map((word) => {
    const [name = '', signature = ''] = word.split(':');
    return { name, signature };
  });

export const signatureOf = (args: readonly Argument[]): string => args.map(({ signature }) => signature).join('');

/** @param declaration Such as `StartUnit name:s mode:s -> job:o`. */
function method<Subject>(
  declaration: string,
  access: Method<Subject>['access'],
  run: Handler<Subject>,
): Method<Subject> {
  const [, name = '', takes = '', gives = ''] = /^(\w+)(.*?)(?:->(.*))?$/s.exec(declaration) ?? [];
  return { name, takes: parseArguments(takes), gives: parseArguments(gives), access, run };
}

export const reading = <Subject>(declaration: string, run: Handler<Subject>): Method<Subject> =>
  method(declaration, 'anyone', run);

export const changing = <Subject>(declaration: string, run: Handler<Subject>): Method<Subject> =>
  method(declaration, 'privileged', run);

export function unsupported<Subject>(declaration: string, missing: string): Method<Subject> {
  const refuse = (): never => {
    throw standardError('NotSupported', `${declaration.split(' ')[0]} is not supported: ${missing}.`);
  };
  return { ...changing<Subject>(declaration, refuse), missing };
}

export const standardError = (name: string, message: string): BusError =>
  new BusError(`org.freedesktop.DBus.Error.${name}`, message);

export const systemdError = (name: string, message: string): BusError =>
  new BusError(`org.freedesktop.systemd1.${name}`, message);

export const invalidArguments = (message: string): BusError => standardError('InvalidArgs', message);

export const accessDenied = (): BusError => standardError('AccessDenied', 'Access denied');
