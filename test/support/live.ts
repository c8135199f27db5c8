// The built commands, run on real folders with real processes.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';

export const project = resolve(import.meta.dirname, '../..');
export const BOOTWAVE = join(project, 'dist/bin/bootwave.cjs');
export const SYSTEMCTL = join(project, 'dist/bin/systemctl.cjs');

/** Starts a Node script as a service. The script has `notify` and `addon` to hand. */
export const node = (code) =>
  `${process.execPath} -r ${join(import.meta.dirname, 'service.cjs')} -e ${JSON.stringify(code.replaceAll('%', '%%').replaceAll('$', '$$$$'))}`;

export async function until(holds, what = String(holds)) {
  for (const end = Date.now() + 30_000; Date.now() < end; await sleep(10)) {
    const value = await holds();
    if (value) return value;
  }
  throw new Error(`it never came true: ${what}`);
}

export function isAlive(pid) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

export const parentOf = (pid) => Number(readFileSync(`/proc/${pid}/stat`, 'utf8').replace(/.*\) /s, '').split(' ')[1]);

/** A folder that is removed when the test ends. In a file's text, `@DIR@` stands for the folder. */
export function folderWith(files = {}) {
  const dir = realpathSync(mkdtempSync('/tmp/bw-'));
  chmodSync(dir, 0o755);
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  writeFiles(dir, files);
  return dir;
}

export function writeFiles(dir, files) {
  for (const [entry, content] of Object.entries(files)) {
    const [name, link] = entry.replaceAll('@DIR@', dir).split(' -> ');
    const path = join(dir, name);
    mkdirSync(dirname(path), { recursive: true });
    if (link) symlinkSync(link, path);
    else
      writeFileSync(path, typeof content === 'string' ? content.replaceAll('@DIR@', dir) : content, {
        mode: String(content).startsWith('#!') ? 0o755 : 0o644,
      });
  }
}

const { NODE_EXTRA_CA_CERTS: _slowsEveryStart, BOOTWAVE_SOCKET: _ofAnOuterManager, ...cleanEnvironment } = process.env;
// Node is not built with the sanitizer, so its runtime has to be there before the addon loads.
if (process.env.SANITIZER) cleanEnvironment.LD_PRELOAD = process.env.SANITIZER;

export function run(args, { program = BOOTWAVE, env = {}, before = [], ...options } = {}) {
  const [command, ...rest] = [...before, process.execPath, program, ...args];
  const { status, stdout, stderr } = spawnSync(command, rest, {
    encoding: 'utf8',
    timeout: 50_000,
    killSignal: 'SIGKILL',
    maxBuffer: 2 ** 28,
    env: { ...cleanEnvironment, ...env },
    ...options,
  });
  return { status, stdout, stderr, all: stdout + stderr, json: () => JSON.parse(stdout) };
}

/** Options for `run`. Root reads anything, so under root a copy of the command that anyone can reach is run as nobody. */
export function withoutPrivileges() {
  if (process.getuid() !== 0) return {};
  const copy = folderWith();
  for (const part of ['dist/bin', 'targets'])
    cpSync(`${project}/${part}`, `${copy}/${part}`, { recursive: true, verbatimSymlinks: true });
  return { uid: 65534, gid: 65534, program: BOOTWAVE.replace(project, copy) };
}

/** A folder of units whose main.target wants every plain service in it, with runtime and state folders of its own. */
export function stack(files) {
  const wanted = Object.keys(files).filter((name) => /^[^/@ ]+\.service$/.test(name));
  const dir = folderWith({ 'main.target': `[Unit]\nWants=${wanted.join(' ')}\n`, ...files });
  const env = {
    XDG_RUNTIME_DIR: `${dir}/run`,
    XDG_STATE_HOME: `${dir}/state`,
    XDG_CACHE_HOME: `${dir}/cache`,
    XDG_CONFIG_HOME: `${dir}/config`,
  };
  mkdirSync(env.XDG_RUNTIME_DIR);
  const command = (verb, ...args) => run([verb, '--units', dir, ...args], { env });
  const read = (name) => (existsSync(join(dir, name)) ? readFileSync(join(dir, name), 'utf8') : '');

  /** A manager in the background, which is ended with the test. */
  function start(
    args = ['main.target'],
    { before = [], program: script = BOOTWAVE, verb = ['boot', '--units', dir], ...options } = {},
  ) {
    const [program, ...rest] = [...before, process.execPath, script, ...verb, ...args];
    const child = spawn(program, rest, {
      stdio: ['ignore', 'pipe', 'pipe'],
      ...options,
      env: { ...cleanEnvironment, ...env, ...options.env },
    });
    const exited = once(child, 'exit').then(([code, signal]) => code ?? signal);
    const manager = {
      child,
      exited,
      output: '',
      says: (pattern) =>
        until(() => manager.output.match(pattern), `${pattern}`).catch((error) =>
          Promise.reject(new Error(`${error.message}\n${manager.output}`)),
        ),
    };
    for (const stream of [child.stdout, child.stderr])
      stream?.on('data', (chunk) => (manager.output = (manager.output + chunk).slice(-(2 ** 22))));
    onTestFinished(async () => {
      child.kill('SIGKILL');
      await exited;
    });
    return manager;
  }

  return {
    dir,
    env,
    command,
    read,
    start,
    write: (more) => writeFiles(dir, more),
    once: (...args) => command('boot', 'main.target', '--once', ...args),
    status: (unit) => command('status', unit, '--json').json().units[0],
    socket: () => spawnSync('find', [env.XDG_RUNTIME_DIR, '-name', 'control'], { encoding: 'utf8' }).stdout.trim(),
    pidIn: async (name) => Number(await until(() => read(name).trim(), `${name} is written`)),
    async boot(args = [], options = {}) {
      const manager = start(['main.target', ...args], options);
      await manager.says(/main.target is (not )?reached/);
      return manager;
    },
  };
}
