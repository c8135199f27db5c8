// Builds the JavaScript in dist/: the two executables with their bundles and code caches, and the library.
import { chmodSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';
import { build } from 'esbuild';

const { version, bin } = JSON.parse(readFileSync('package.json', 'utf8'));
const define = { BOOTWAVE_VERSION: JSON.stringify(version) };

async function compile(entry, options) {
  const { outputFiles } = await build({
    entryPoints: [entry],
    bundle: true,
    write: false,
    platform: 'node',
    target: 'node20',
    logLevel: 'warning',
    define,
    ...options,
  });
  return outputFiles[0].text;
}

/** Whole or not at all, as a running test may be reading the old one. */
function write(path, content, mode = 0o644) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(`${path}.new`, content);
  chmodSync(`${path}.new`, mode);
  renameSync(`${path}.new`, path);
}

const { nodeBuild } = await import(
  `data:text/javascript,${encodeURIComponent(await compile('src/cli/start/node-build.ts', { format: 'esm' }))}`
);

// CommonJS, because Node's loader for ES modules adds about 10 ms to every start.
const commonJs = { format: 'cjs', define: { ...define, 'import.meta.dirname': '__dirname' } };

/** A function for src/cli/start/launch.ts to call. It is pure ASCII, which is the quickest to read. */
async function bundle(name, entry) {
  const code = await compile(entry, {
    ...commonJs,
    external: ['@viz-js/viz', '@homebridge/dbus-native'],
    supported: { 'dynamic-import': false },
    minifyWhitespace: true,
    minifySyntax: true,
  });
  const source = `(function (require, __dirname) {${code}\n})`.replace(
    /[^\0-\x7f]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  // Every function is compiled now. The flag is put back first, since V8 refuses a cache that was made under other flags.
  setFlagsFromString('--no-lazy');
  const script = new Script(source);
  setFlagsFromString('--lazy');
  write(`dist/bin/${name}.bundle`, source);
  write(`dist/bin/${name}.bundle.cache`, Buffer.concat([script.createCachedData(), Buffer.from(nodeBuild())]));
}

const executable = async (path, entry) =>
  write(path, await compile(entry, { ...commonJs, banner: { js: '#!/usr/bin/env node' } }), 0o755);

await Promise.all([
  executable(bin.bootwave, 'src/cli/start/bootwave.ts'),
  executable(bin['bootwave-systemctl'], 'src/cli/start/systemctl.ts'),
  bundle('bootwave', 'src/cli/bootwave/main.ts'),
  bundle('boot', 'src/cli/main-boot.ts'),
  bundle('plan', 'src/cli/main-plan.ts'),
  bundle('systemctl', 'src/cli/systemctl/main.ts'),
  bundle('queries', 'src/cli/systemctl/main-queries.ts'),
  compile('src/index.ts', { format: 'esm', packages: 'external' }).then((code) => write('dist/lib/index.js', code)),
]);
