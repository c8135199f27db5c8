// Boots a Debian root under QEMU's software emulation, with the very commands that docs/machines.md gives.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { debianRoot, MACHINE_PACKAGES } from '../conformance/harness/debian.mjs';
import { project } from '../support/live.js';
import { locate } from '../support/needs.js';

const [, GUIDE] = /```sh\n(bootwave bundle root[^`]*)```/.exec(readFileSync(join(project, 'docs/machines.md'), 'utf8'));
const [BUNDLE, MAKE_DISK, BOOT] = GUIDE.split(/(?<!\\)\n/);

/** Each file is a text, or `-> TARGET` for a link. The root's files are hard links, so none is ever written to. */
function place(root, files) {
  for (const [path, content] of Object.entries(files)) {
    const file = join(root, path);
    mkdirSync(dirname(file), { recursive: true });
    rmSync(file, { force: true });
    if (content.startsWith('-> ')) symlinkSync(content.slice(3), file);
    else writeFileSync(file, content, { mode: content.startsWith('#!') ? 0o755 : 0o644 });
  }
}

/** @param spoil Gets the root once the bundle is in it. */
export function makeMachine(files, spoil) {
  const folder = mkdtempSync(join(tmpdir(), 'machine-'));
  const env = { ...process.env, PATH: `${folder}/bin:${process.env.PATH}:/usr/sbin` };
  const run = (command) => execFileSync('sh', ['-ec', command], { cwd: folder, env, stdio: 'pipe', encoding: 'utf8' });
  run(`cp -al ${debianRoot(MACHINE_PACKAGES)} root`);
  place(join(folder, 'root'), files);
  place(folder, { 'bin/bootwave': `#!/bin/sh\nexec ${process.execPath} ${project}/dist/bin/bootwave.cjs "$@"\n` });
  run(BUNDLE);
  spoil(join(folder, 'root'));
  run(MAKE_DISK);
  let running;
  return {
    /** @param words More for the kernel's command line. */
    boot(words) {
      // The guest's clock counts instructions, so a busy host makes none of its time-outs run out.
      const append = `${/-append '(.*)'/.exec(BOOT)[1]} loglevel=3 mitigations=off cryptomgr.notests ${words}`;
      const more = `-accel tcg -icount shift=0 -cpu Nehalem -device virtio-rng-pci -serial mon:stdio -serial file:report -append '${append}'`;
      place(folder, { 'bin/qemu-system-x86_64': `#!/bin/sh\nexec ${locate('qemu-system-x86_64')} "$@" ${more}\n` });
      running = spawn('sh', ['-c', `exec ${BOOT}`], { cwd: folder, env });
      return consoleOf(running);
    },
    /** What the guest has written to its second serial port. */
    report: () => readFileSync(join(folder, 'report'), 'utf8').replaceAll('\r', ''),
    isClean: () => !/needs_recovery|not clean/.test(run('dumpe2fs -h disk.img && e2fsck -nf disk.img')),
    remove() {
      running?.kill('SIGKILL');
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

function consoleOf(qemu) {
  const screen = { text: '', read: 0 };
  const ended = once(qemu, 'close');
  for (const stream of [qemu.stdout, qemu.stderr])
    stream.setEncoding('utf8').on('data', (text) => {
      screen.text += text;
      if (process.env.CONSOLE) process.stderr.write(text);
    });
  // biome-ignore lint/suspicious/noControlCharactersInRegex: a terminal's sequences start with one.
  const plain = () => screen.text.replace(/\x1b\[[\d;?!]*[a-zA-Z]|\r/g, '');
  return {
    ended: ended.then(plain),
    type: (text) => qemu.stdin.write(text),
    /** Waits for the text, and gives all that has been shown since the last wait. */
    async until(text) {
      while (!plain().includes(text, screen.read)) {
        const isOver = await Promise.race([once(qemu.stdout, 'data').then(() => false), ended]);
        if (isOver)
          throw new Error(`the machine ended without showing ${JSON.stringify(text)}:\n${plain().slice(-3000)}`);
      }
      const from = screen.read;
      screen.read = plain().indexOf(text, from) + text.length;
      return plain().slice(from, screen.read);
    },
  };
}
