// What the server and its clients share, besides the shapes in replies.ts.

import type { JobStatus } from '../engine/types.js';

export const VERBS = [
  'start',
  'stop',
  'restart',
  'reload',
  'try-restart',
  'reload-or-restart',
  'try-reload-or-restart',
  'isolate',
] as const;
export type Verb = (typeof VERBS)[number];

/** A job's state in systemd's two words. */
export const jobState = ({ state }: JobStatus): string => (state === 'running' ? state : 'waiting');

/** The units that have a marker, by the verb that it asks for. */
export type MarkedUnits = Readonly<Record<'try-restart' | 'try-reload-or-restart', readonly string[]>>;

/** A unit with no file, which is gone once it has ended. A `%`, a quote or a line break in any of these stays as it is. */
export interface TransientRequest {
  /** A new name unless given. With a timer's, socket's or path's name, the command goes to a service of the same name. */
  readonly name?: string;
  /** The program and its arguments. No variable in them is expanded. */
  readonly command?: readonly string[];
  /** Each is `Key=value`, as in a unit file. */
  readonly properties?: readonly string[];
  /** The processes of a scope. */
  readonly pids?: readonly number[];
}

export type Properties = Readonly<Record<string, readonly string[]>>;

export const MOST_LOG_LINES = 100_000;

export interface UpRequest {
  readonly units: readonly string[];
  readonly watch?: boolean;
  readonly noDeps?: boolean;
  readonly exclude?: readonly string[];
  /** Each is `NAME=N`. */
  readonly scale?: readonly string[];
  /** Absolute paths. */
  readonly envFiles?: readonly string[];
  /** The caller's variables, which win over `.env`. */
  readonly environment?: Readonly<Record<string, string | undefined>>;
}

/** A comment that tells a stream's client that nothing more will come. Without it the stream was cut, and can be asked for again. */
export const END_OF_STREAM = ': end\n\n';
