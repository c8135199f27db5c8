// What the tables of the bus API are made of: methods, interfaces and objects, and who is calling.

import type { Cancel } from '../../base/cancel.js';
import type { BusClient } from '../../dbus/client.js';
import type { Connection } from '../../dbus/connection.js';
import { BusError, type Value, type ValueOf } from '../../dbus/types.js';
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
  readonly poller: Poller;
  /** From now until it leaves, the client gets the manager's signals. */
  follow(client: Client): void;
  /** Ends that, unless it still holds a reference. */
  unfollow(client: Client): void;
  readonly signals: {
    /** Sends one of the manager's signals, after those that are due already. */
    announce(member: string, body?: readonly Value[]): void;
    /** Sends what is due up to the job's JobNew, which clients expect before the reply. With no job, it makes one up that is done. */
    announceJob(unit: string, id: number | undefined): number;
  };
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

/** The arguments that a declaration takes. A call is checked against them before its handler runs. */
export type Takes<Declaration> = Declaration extends `${infer Head} ->${string}`
  ? Takes<Head>
  : Declaration extends `${string}:${infer Signature} ${infer Rest}`
    ? [ValueOf<Signature>, ...Takes<Rest>]
    : Declaration extends `${string}:${infer Signature}`
      ? [ValueOf<Signature>]
      : [];

type Handler<Subject, Args extends unknown[] = never[]> = (
  call: Call,
  subject: Subject,
  ...args: Args
) => Result | Promise<Result>;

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
  /** It only leads down to other objects, and answers nothing but Introspect. */
  readonly isBare?: boolean;
}

/** Ties a subject to interfaces that suit it. After that, the dispatcher need not know its type. */
export const busObject = <Subject>(object: BusObject<Subject>): BusObject => object as BusObject;

export const parseArguments = (words: string): Argument[] =>
  splitOnSpace(words).map((word) => {
    const [name = '', signature = ''] = word.split(':');
    return { name, signature };
  });

export const signatureOf = (args: readonly Argument[]): string => args.map(({ signature }) => signature).join('');

/** Methods are declared in words such as `StartUnit name:s mode:s -> job:o`. */
const declaring =
  (access: Method<unknown>['access']) =>
  <Subject, Declaration extends string>(
    declaration: Declaration,
    run: Handler<Subject, Takes<Declaration>>,
  ): Method<Subject> => {
    const [, name = '', takes = '', gives = ''] = /^(\w+)(.*?)(?:->(.*))?$/s.exec(declaration) ?? [];
    return { name, takes: parseArguments(takes), gives: parseArguments(gives), access, run: run as Handler<Subject> };
  };

export const reading = declaring('anyone');
export const changing = declaring('privileged');

export function unsupported<Subject>(declaration: string, missing: string): Method<Subject> {
  const refuse = (): never => {
    throw standardError('NotSupported', `${declaration.split(' ')[0]} is not supported: ${missing}.`);
  };
  return { ...changing<Subject, string>(declaration, refuse), missing };
}

/** Properties that no signal tells of, by `Name:signature`. */
export function properties<Subject>(
  readers: Readonly<Record<string, (subject: Subject) => Value>>,
): () => PropertyTable<Subject> {
  const rows = Object.entries(readers).map(([word, read]) => {
    const [name = '', signature = ''] = word.split(':');
    return [name, { name, signature, signalling: 'false', read }] as const;
  });
  return () => new Map(rows);
}

export const standardError = (name: string, message: string): BusError =>
  new BusError(`org.freedesktop.DBus.Error.${name}`, message);

export const systemdError = (name: string, message: string): BusError =>
  new BusError(`org.freedesktop.systemd1.${name}`, message);

export const invalidArguments = (message: string): BusError => standardError('InvalidArgs', message);

export const wrongType = (property: string, signature: string): BusError =>
  new BusError('System.Error.ENXIO', `Property ${property} cannot have the type ${signature}.`);

export const accessDenied = (): BusError => standardError('AccessDenied', 'Access denied');
