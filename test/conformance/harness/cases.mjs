// Reads case files (../README.md has their format) and lays a case out on disk.
import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

export function readCases(file) {
  return readFileSync(file, 'utf8')
    .split(/^=== /m)
    .slice(1)
    .map((text) => {
      const [head, ...parts] = text.split(/^-- (.+) --\n/m);
      const [name, ...lines] = head.trim().split('\n');
      const options = Object.fromEntries(lines.map((line) => /^([a-z]+): ?(.*)$/.exec(line)?.slice(1)).filter(Boolean));
      const files = {};
      for (let i = 0; i < parts.length; i += 2)
        files[parts[i]] = parts[i + 1].replace(/\n+$/, '\n').replace(/^\n$/, '');
      const { script, expected } = files;
      delete files.script;
      delete files.expected;
      return { file, name, options, files, script, expected };
    });
}

/** Writes the case's files under root, with a main.target that wants the units of `wants:` (default: every service). */
export function layOut({ files, options }, root) {
  const services = Object.keys(files).filter((name) => /^[^/@ ]+\.service$/.test(name));
  const main = `[Unit]\nRequires=basic.target\nAfter=basic.target\nWants=${options.wants ?? services.join(' ')}\n`;
  for (const [entry, content] of Object.entries({ 'main.target': main, ...files })) {
    const [name, target] = entry.split(' -> ');
    const path = join(root, name.startsWith('/') ? '' : 'etc/systemd/system', name);
    mkdirSync(dirname(path), { recursive: true });
    rmSync(path, { force: true });
    if (target) symlinkSync(target, path);
    else writeFileSync(path, content, { mode: content.startsWith('#!') ? 0o755 : 0o644 });
  }
}
