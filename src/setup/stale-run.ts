/*
 * A machine gets an empty /run at each boot, but a restarted container finds it as its last run left it. PID 1 cannot mount a
 * new one, and the image may have put files there that its daemons need. So the first boot notes what it finds, and each
 * later boot removes the rest.
 */
import {
  lstatSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmdirSync,
  type Stats,
  truncateSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs';
import { posix } from 'node:path';
import { mountPoints, readProc } from '../linux/proc.js';
import { isDeadSocket } from '../linux/sockets.js';

const INVENTORY = '/run/bootwave/shipped.json';
const INVENTORY_VERSION = 1;
/** The logs are in /run only where /var/log cannot be written, and they are kept from boot to boot. */
const SPARED = [INVENTORY, '/run/bootwave/logs'];
const MOST_DEPTH = 64;
/** A file's time comes from a coarse clock, and a process's start is known to 10 ms. */
const CLOCK_SLACK = 30;

interface Inventory {
  readonly version: number;
  /** For each path, whether it is an empty file. */
  readonly paths: Readonly<Record<string, boolean>>;
  /** When the last run ended, if it ended in order. What is newer was put there from outside, as by a later image layer. */
  readonly endedAt?: number;
}

export function clearStaleRun(): void {
  if (!lstatSync('/run', { throwIfNoEntry: false })?.isDirectory()) return;
  const mounts = mountPoints();
  // A /run that is mounted may be shared, so only what is surely dead goes from there.
  const isOwn = !mounts.has('/run');
  const earlier = isOwn ? readInventory() : undefined;
  // The script that has become PID 1 may have prepared files for this boot.
  const newSince = earlier ? (earlier.endedAt ?? startOfInit() - CLOCK_SLACK) : 0;
  const paths: Record<string, boolean> = {};

  const visit = (folder: string, depth: number): void => {
    for (const name of readdirSync(folder)) {
      const path = `${folder}/${name}`;
      if (mounts.has(path) || SPARED.includes(path)) continue;
      try {
        const stats = lstatSync(path);
        const isOld = earlier !== undefined && stats.mtimeMs < newSince;
        const wasEmpty = earlier?.paths[path];
        if (stats.isDirectory() && depth < MOST_DEPTH) visit(path, depth + 1);
        if (isSurelyDead(path, stats) || (isOld && wasEmpty === undefined))
          (stats.isDirectory() ? rmdirSync : unlinkSync)(path);
        else paths[path] = stats.isFile() && (stats.size === 0 || (isOld && wasEmpty === true));
        if (paths[path] && stats.size > 0) truncateSync(path);
      } catch {
        // It is read-only, not ours, or a folder with something in it that stays.
      }
    }
  };
  visit('/run', 0);
  if (isOwn) writeInventory({ version: INVENTORY_VERSION, paths });
}

export function noteOrderlyEnd(): void {
  const inventory = mountPoints().has('/run') ? undefined : readInventory();
  if (inventory) writeInventory({ ...inventory, endedAt: Date.now() + CLOCK_SLACK });
}

/** PID 1 knows that no process of an earlier run lives, so these can go even where it is not known who made them. */
function isSurelyDead(path: string, stats: Stats): boolean {
  if (stats.isSocket()) return isDeadSocket(path);
  return stats.isFile() && (/[/.]pid$|\/\.s\.PGSQL\.\d+\.lock$/.test(path) || path === '/run/nologin');
}

function startOfInit(): number {
  const stat = readProc('/proc/1/stat');
  const ticks = Number(stat.slice(stat.lastIndexOf(')') + 2).split(' ')[19]);
  const age = Number.parseFloat(readProc('/proc/uptime')) * 1000 - ticks * 10;
  // A runtime may show a container its own uptime, and then the two do not fit together.
  return Date.now() - Math.max(age || 0, process.uptime() * 1000);
}

function readInventory(): Inventory | undefined {
  try {
    const inventory: Partial<Inventory> = JSON.parse(readProc(INVENTORY));
    return inventory.version === INVENTORY_VERSION && inventory.paths ? (inventory as Inventory) : undefined;
  } catch {
    return undefined;
  }
}

function writeInventory(inventory: Inventory): void {
  try {
    mkdirSync(posix.dirname(INVENTORY), { recursive: true, mode: 0o755 });
    writeFileSync(`${INVENTORY}.new`, JSON.stringify(inventory), { mode: 0o600 });
    renameSync(`${INVENTORY}.new`, INVENTORY);
  } catch {
    // Where the manager cannot write to /run, its services leave nothing there either.
  }
}
