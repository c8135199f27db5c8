// Work on a user's files, or with a user's programs. What is not over at once is done in a process of its own.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { renameSync } from 'node:fs';
import { posix } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { BootwaveError } from '../../../base/errors.js';
import { within } from '../../../linux/allowance.js';
import { expireMount } from '../../../linux/autofs.js';
import { randomHex } from '../../../linux/random.js';
import { openSafely, removeSafely } from '../../../linux/safe-files.js';
import { ownCommand } from '../../../load/package.js';

/** About as many files as take a few milliseconds. */
const ALLOWANCE = 200;

/** `bootwave do-chore` knows each by its name. It must be safe to begin again, and take and give only plain data. */
export interface Chore<Order, Result> {
  readonly name: string;
  work(order: Order): Result;
}

export type ChoreAnswer = { readonly result: unknown } | { readonly failure: string };

export const REMOVING: Chore<string, void> = {
  name: 'remove',
  work: (path) => removeSafely(path, { recursive: true }),
};

export const EXPIRING: Chore<string, void> = { name: 'expire', work: expireMount };

const underWay = new Set<Promise<unknown>>();

export async function doChore<Order, Result>(chore: Chore<Order, Result>, order: Order): Promise<Result> {
  const atOnce = within(ALLOWANCE, () => chore.work(order));
  return atOnce ? atOnce.result : elsewhere(chore, order);
}

/** Settles when the chores that have been begun are over. */
export const choresDone = (): Promise<unknown> => Promise.allSettled(underWay);

/** The path is free when this returns. */
export function removeTree(path: string): void {
  const aside = `${posix.basename(path).slice(0, 200)}.removing-${randomHex(4)}`;
  try {
    if (within(ALLOWANCE, () => REMOVING.work(path))) return;
    openSafely(posix.dirname(path))?.use((folder) =>
      renameSync(`${folder.path}/${posix.basename(path)}`, `${folder.path}/.${aside}`),
    );
    elsewhere(REMOVING, `${posix.dirname(path)}/.${aside}`).catch(() => {});
  } catch {
    // What cannot be removed stays, and the next run makes use of it or says why it cannot.
  }
}

export function elsewhere<Order, Result>({ name }: Chore<Order, Result>, order: Order): Promise<Result> {
  const [program, ...words] = ownCommand();
  const child = spawn(program, [...words, 'do-chore', name], {
    stdio: ['pipe', 'pipe', 'ignore'],
    detached: true,
    cwd: '/',
  });
  const parts: Buffer[] = [];
  child.stdin.on('error', () => {}).end(serialize(order));
  child.stdout.on('data', (part: Buffer) => parts.push(part));
  const done = once(child, 'close').then(([code, signal]) => {
    if (code !== 0) throw new BootwaveError(`the process that was to do it ended with ${signal ?? `code ${code}`}`);
    const answer: ChoreAnswer = deserialize(Buffer.concat(parts));
    if ('failure' in answer) throw new BootwaveError(answer.failure);
    return answer.result as Result;
  });
  underWay.add(done);
  return done.finally(() => underWay.delete(done));
}
