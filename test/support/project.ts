// A project in a folder of its own, and the built command run in it with no flags.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { BOOTWAVE, folderWith, run, until, writeFiles } from './live.js';

/** A service that runs a shell script. `more` may open further sections. */
export const script = (text, more = '') =>
  `[Service]\nExecStart=/bin/sh -c '${text.replace(/[$%]/g, '$&$&')}'\n${more}\n`;

/** A service that adds a line to the file `starts` and then stays up. */
export const noting = (word, more = '') => script(`echo ${word} >>starts; exec sleep 600`, more);

export function projectWith(files, { marked = true } = {}) {
  const dir = folderWith({ ...(marked && { 'bootwave.conf': 'Units=units\n', 'units/.keep': '' }), ...files });
  const env = { XDG_RUNTIME_DIR: `${dir}/.run`, XDG_STATE_HOME: `${dir}/.state` };
  mkdirSync(env.XDG_RUNTIME_DIR);
  const bootwave = (line, options = {}) =>
    run(Array.isArray(line) ? line : line.split(' '), { cwd: dir, ...options, env: { ...env, ...options.env } });
  onTestFinished(() => void bootwave('down'));
  const read = (name) => (existsSync(join(dir, name)) ? readFileSync(join(dir, name), 'utf8') : '');
  return {
    dir,
    env,
    bootwave,
    read,
    write: (more) => writeFiles(dir, more),
    starts: () => read('starts').split('\n').slice(0, -1),
    status: (unit) => bootwave(`status ${unit} --json`).json().units[0],
    socket: () => spawnSync('find', [env.XDG_RUNTIME_DIR, '-name', 'control'], { encoding: 'utf8' }).stdout.trim(),
    /** The command in the background, for a test that has to serve or act meanwhile. */
    background(line) {
      const child = spawn(process.execPath, [BOOTWAVE, ...line.split(' ')], {
        cwd: dir,
        env: { ...process.env, ...env },
      });
      const job = {
        child,
        output: '',
        exited: once(child, 'close').then(([code]) => code),
        says: (pattern) => until(() => pattern.test(job.output), `${pattern}`),
      };
      for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (job.output += chunk));
      onTestFinished(() => void child.kill('SIGKILL'));
      return job;
    },
  };
}
