// Compiles the addon, the keeper and the anchor into dist/native/<platform>/.
//
//   node build.mjs              for this machine; with no compiler it warns, since planning needs none of this
//   node build.mjs --all        also for each other platform whose cross compiler is installed
//   node build.mjs --force      even where the sources have not changed since the last build
//   node build.mjs --sanitize   with the address and undefined-behaviour sanitizers, into dist/sanitized/
import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

const here = import.meta.dirname;
const dist = join(here, '../../../dist');
const headers = createRequire(import.meta.url)('node-api-headers').include_dir;

const FLAGS = [
  '-std=gnu11',
  '-D_GNU_SOURCE',
  '-O2',
  '-Wall',
  '-Wextra',
  '-Wshadow',
  '-Wformat',
  '-Werror',
  '-fstack-protector-strong',
];
const ADDON = ['addon.c', 'accounts.c', 'children.c', 'entropy.c', 'events.c'];
const KEEPER = ['spawner.c', 'keeper.c', 'proc.c', 'scheduling.c', 'steps.c', 'tree.c', 'users.c'];
const ANCHOR = ['anchor.c', 'held.c', 'last-resort.c', 'proc.c', 'tree.c', 'users.c'];
const CROSS_COMPILERS = {
  'linux-x64-glibc': 'x86_64-linux-gnu-gcc',
  'linux-arm64-glibc': 'aarch64-linux-gnu-gcc',
  'linux-x64-musl': 'x86_64-linux-musl-gcc',
  'linux-arm64-musl': 'aarch64-linux-musl-gcc',
};

const isInstalled = (compiler) => spawnSync(compiler, ['--version']).status === 0;

/** bare.c stands in for the C library. With no thread-local storage, the stack protector keeps its secret in a variable. */
const withoutLibrary = (folder) => [
  'bare.c',
  ...['-static', '-nostdlib', '-no-pie', '-fno-pie', '-ffreestanding'],
  ...['-U_FORTIFY_SOURCE', '-fno-asynchronous-unwind-tables', '-Os', '-Wl,-z,noexecstack,-z,noseparate-code', '-lgcc'],
  ...(folder.includes('x64') ? ['-mstack-protector-guard=global'] : []),
];

function build(folder, compiler, sanitize) {
  const sources = readdirSync(here)
    .sort()
    .map((name) => readFileSync(join(here, name)));
  const stamp = createHash('sha256').update(compiler).update(Buffer.concat(sources)).digest('hex');
  const stampFile = join(folder, 'stamp');
  if (!process.argv.includes('--force') && existsSync(stampFile) && readFileSync(stampFile, 'utf8') === stamp) return;
  mkdirSync(folder, { recursive: true });

  // Each file is put in place whole, as a running manager may have the old one mapped.
  const compile = (name, ...args) => {
    const mode = sanitize ? ['-g', '-fsanitize=address,undefined', '-fno-sanitize-recover=all'] : ['-s'];
    execFileSync(compiler, [...FLAGS, ...mode, ...args, '-o', join(folder, `${name}.new`)], {
      cwd: here,
      stdio: 'pipe',
    });
    renameSync(join(folder, `${name}.new`), join(folder, name));
  };
  const isMusl = folder.endsWith('musl');
  // The addon takes glibc's functions from the Node that loads it. Linking it against this machine's glibc would tie it to
  // that version. test/package/native.test.ts checks that glibc 2.28 has each function that it uses.
  const unlinked = sanitize || isMusl ? [] : ['-nodefaultlibs', '-lgcc'];
  compile('addon.node', '-shared', '-fPIC', '-fvisibility=hidden', `-I${headers}`, ...ADDON, ...unlinked);
  compile('bootwave-keeper', ...KEEPER, ...(sanitize ? [] : withoutLibrary(folder)));
  compile('bootwave-anchor', ...ANCHOR, ...(sanitize ? [] : withoutLibrary(folder)));
  writeFileSync(join(folder, 'syscalls.json'), JSON.stringify(systemCalls(compiler)));
  writeFileSync(stampFile, stamp);
}

/** The platform's system call numbers by name, from its own headers. */
function systemCalls(compiler) {
  const macros = execFileSync(compiler, ['-E', '-dM', '-'], { input: '#include <sys/syscall.h>', encoding: 'utf8' });
  const values = new Map(
    Array.from(macros.matchAll(/^#define (__NR\w+) (\w+)$/gm), ([, name, value]) => [name, value]),
  );
  const numbers = [...values].map(([name, value]) => [name.replace('__NR_', ''), Number(values.get(value) ?? value)]);
  return Object.fromEntries(
    numbers
      .filter(([name, number]) => !/^(__NR|syscalls$|arch_specific)/.test(name) && Number.isInteger(number))
      .sort(),
  );
}

const compiler = process.env.CC ?? 'cc';
const own = `linux-${process.arch}-${process.report.getReport().header.glibcVersionRuntime ? 'glibc' : 'musl'}`;
try {
  if (process.platform !== 'linux' || !isInstalled(compiler)) {
    console.warn(
      'The native layer is not built: it needs Linux and a C compiler. Everything but running units works without it.',
    );
  } else if (process.argv.includes('--sanitize')) {
    build(join(dist, 'sanitized'), compiler, true);
  } else {
    build(join(dist, 'native', own), compiler);
    const others = process.argv.includes('--all') ? Object.entries(CROSS_COMPILERS) : [];
    for (const [platform, cross] of others)
      if (platform !== own && isInstalled(cross)) build(join(dist, 'native', platform), cross);
  }
} catch (error) {
  console.error(String(error.stderr ?? error));
  process.exitCode = 1;
}
