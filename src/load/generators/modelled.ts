// What systemd's generators for crypttab, gettys and rc.local would make. In a real boot they run, and this is not used.

import type { Root } from '../../base/root.js';
import { escapeName } from '../../unit/names.js';
import { isExecutable } from '../search/programs.js';
import { readOrEmpty } from '../search/specifiers.js';
import { generateFromCrypttab } from './crypttab.js';
import { Generated } from './generated.js';
import type { Generators } from './generators.js';

/** Debian and Arch have the first, Fedora the second. */
const RC_LOCAL = ['/etc/rc.local', '/etc/rc.d/rc.local'];

/** @param consoles Names such as `ttyS0`, or `container`. With none, those on the image's kernel command line. */
export function modelGenerators(root: Root, generators: Generators, consoles?: readonly string[]): Generated {
  const out = new Generated();
  if (generators.has('systemd-cryptsetup-generator')) generateFromCrypttab(root, out);
  const script = generators.has('systemd-rc-local-generator') && RC_LOCAL.find((path) => isExecutable(root, path));
  if (script) out.add('multi-user.target.wants', 'rc-local.service', { kind: 'link', path: script });
  if (!generators.has('systemd-getty-generator')) return out;
  if (consoles) for (const name of consoles) addGetty(out, name, { kind: 'link', path: `--console ${name}` });
  else addKernelConsoles(root, out);
  return out;
}

function addKernelConsoles(root: Root, out: Generated): void {
  for (const file of ['/etc/kernel/cmdline', '/etc/default/grub']) {
    readOrEmpty(root, file)
      .split('\n')
      .forEach((text, index) => {
        if (!(file.endsWith('grub') ? /^\s*GRUB_CMDLINE_LINUX(_DEFAULT)?=/ : /^\s*[^#\s]/).test(text)) return;
        for (const [name] of text.matchAll(/(?<=(?:^|[\s"'])console=)\w+/g))
          addGetty(out, name, { kind: 'file', file, line: index + 1 });
      });
  }
}

function addGetty(out: Generated, name: string, origin: Parameters<Generated['add']>[2]): void {
  // A virtual console gets its getty from getty@.service, which no generator pulls in.
  if (/^(tty\d*|null)$/.test(name)) return;
  const unit = name === 'container' ? 'console-getty.service' : `serial-getty@${escapeName(name)}.service`;
  out.add('getty.target.wants', unit, origin);
}
