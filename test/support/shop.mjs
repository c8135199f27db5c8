// The first example of docs/stacks.md, read from that page, for its test and its benchmark.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join, resolve } from 'node:path';

const project = resolve(import.meta.dirname, '../..');
const page = readFileSync(join(project, 'docs/stacks.md'), 'utf8').split(/^## /m)[1];
const blocks = (language) =>
  Array.from(page.matchAll(new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``, 'g')), ([, text]) => text);

/** Each command of the page's transcripts, with the lines that it is shown to print. */
export const TRANSCRIPT = blocks('console')
  .flatMap((block) => block.split(/^\$ /m).slice(1))
  .map((entry) => entry.trimEnd().split('\n'))
  .map(([command, ...output]) => ({ command, output }));

/** Ports that were free a moment ago. */
export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

const NOBODY = 65534;

/** Sets the shop up under `dir` for a user other than root, with a copy of bootwave that this user can read. */
export async function openShop(dir) {
  const [shop, bin] = [join(dir, 'shop'), join(dir, 'bin')];
  cpSync(join(project, 'fixtures/shop'), shop, { recursive: true });
  for (const part of ['package.json', 'targets', 'dist/bin', 'dist/native'])
    cpSync(join(project, part), join(dir, 'bootwave', part), { recursive: true, verbatimSymlinks: true });
  for (const folder of [bin, join(dir, 'run')]) mkdirSync(folder);
  symlinkSync(join(dir, 'bootwave/dist/bin/bootwave.cjs'), join(bin, 'bootwave'));
  // Debian's redis-tools has the server under this name, and unlike redis-server it starts no service when it is installed.
  if (existsSync('/usr/bin/redis-check-rdb')) symlinkSync('/usr/bin/redis-check-rdb', join(bin, 'redis-server'));
  const postgres = existsSync('/usr/lib/postgresql')
    ? readdirSync('/usr/lib/postgresql').map((version) => `/usr/lib/postgresql/${version}/bin`)
    : [];
  const [PORT, REDIS_PORT, PGPORT] = await freePorts(3);
  const env = {
    PATH: [bin, dirname(process.execPath), ...postgres, process.env.PATH].join(':'),
    HOME: dir,
    XDG_RUNTIME_DIR: join(dir, 'run'),
    npm_config_update_notifier: 'false',
    // The caller's variables win over those of .env, so the example's fixed ports need not be free.
    PORT,
    REDIS_PORT,
    PGPORT,
  };
  const isRoot = process.getuid() === 0;
  const handOver = () => isRoot && spawnSync('chown', ['-hR', `${NOBODY}:${NOBODY}`, dir]);
  const asUser = isRoot ? ['setpriv', `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups'] : [];
  handOver();
  return {
    env,
    sh(script) {
      const [program, ...args] = [...asUser, 'bash', '-c', script];
      const { status, stdout, stderr } = spawnSync(program, args, {
        cwd: shop,
        env,
        encoding: 'utf8',
        timeout: 100_000,
      });
      return { status, all: stdout + stderr };
    },
    /** Writes the files that the page shows. The first line of each names it. */
    writeFiles() {
      for (const text of blocks('ini')) writeFileSync(join(shop, /^# (\S+)/.exec(text)[1]), text);
      handOver();
    },
  };
}
