// The managers that come and go under one anchor, as a test sees them.
import { readdirSync, readFileSync } from 'node:fs';
import { Client } from '../../src/control/client.js';
import { until } from './live.js';

const read = (path) => {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
};

export const childrenOf = (pid) => read(`/proc/${pid}/task/${pid}/children`).split(' ').filter(Boolean).map(Number);

/** Undefined between two managers. It asks the kernel, so it also finds one that does not answer yet. */
export const managerUnder = (anchor) =>
  childrenOf(anchor).find((pid) => read(`/proc/${pid}/cmdline`).includes('bootwave.cjs\0boot'));

export const descriptorCount = (pid) => readdirSync(`/proc/${pid}/fd`).length;

export const clientOf = (units) => new Client({ socket: units.socket() });

/** Kills the manager, and gives what the next one says of itself. */
export async function crash(units) {
  const client = clientOf(units);
  const { pid } = await client.get('/');
  process.kill(pid, 'SIGKILL');
  return successorOf(client, pid);
}

export const successorOf = (client, pid) =>
  until(() => client.get('/').then((index) => index.pid !== pid && index), 'another manager answers');
