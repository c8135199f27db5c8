// Has the anchor start a manager's COMMAND, so that it outlasts the manager too and its exit code is not lost.

import { closeSync, existsSync, openSync, readSync } from 'node:fs';
import { constants } from 'node:os';
import { resolve } from 'node:path';
import type { Anchor } from '../../../linux/anchor.js';
import type { Lasting } from '../../../linux/lasting/lasting.js';
import { AT_FDCWD, trySyscall } from '../../../linux/syscall.js';
import { thisSystem } from '../../../load/disk.js';
import { DEFAULT_PATH, isExecutable } from '../../../load/search/programs.js';
import type { CommandEnd, Environment, Start } from './command.js';

const R_OK = 4;

/** A manager that takes over finds the command that an earlier one has had started. `onNews` is given what to call on each bell. */
export const startByAnchor =
  (anchor: Anchor, lasting: Lasting, environment: Environment, onNews: (look: () => void) => void): Start =>
  (argv) => {
    const variables = Object.entries(environment).flatMap(([name, value]) =>
      value === undefined ? [] : `${name}=${value}`,
    );
    const path = pathOf(argv[0] ?? '', environment.PATH ?? DEFAULT_PATH);
    if (!anchor.command)
      lasting.afterCommit(() =>
        isBareScript(path)
          ? anchor.run('/bin/sh', ['sh', path, ...argv.slice(1)], variables)
          : anchor.run(path, argv, variables),
      );
    let early: NodeJS.Signals | undefined;
    const signal = (name: NodeJS.Signals): void => {
      const { command } = anchor;
      early = command ? undefined : name;
      if (command && command.pid > 0 && command.status === undefined)
        trySyscall('kill', command.pid, constants.signals[name]);
    };
    const ended = new Promise<CommandEnd>((settle) => {
      const look = (): void => {
        const { errno, status } = anchor.command ?? {};
        if (early) signal(early);
        if (status !== undefined)
          settle(errno ? { errno } : status & 0x7f ? { signal: status & 0x7f } : { code: status >> 8 });
      };
      onNews(look);
      look();
    });
    return { ended, signal };
  };

/** Where nothing of that name can be run, it gives a path whose exec fails for the right reason. */
function pathOf(program: string, folders: string): string {
  if (program.includes('/')) return program;
  const candidates = folders.split(':').map((folder) => resolve(folder, program));
  return candidates.find((path) => isExecutable(thisSystem(), path)) ?? candidates.find(existsSync) ?? '';
}

/** As a shell does, bootwave gives a script with no `#!` line to /bin/sh. */
function isBareScript(path: string): boolean {
  if (!isExecutable(thisSystem(), resolve(path)) || trySyscall('faccessat', AT_FDCWD, path, R_OK) < 0) return false;
  const [fd, start] = [openSync(path, 'r'), Buffer.alloc(80)];
  const text = start.toString('latin1', 0, readSync(fd, start));
  closeSync(fd);
  return !text.startsWith('#!') && !text.includes('\0');
}
