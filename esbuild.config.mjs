// Builds dist/: the two executables, the library and the native layer.
import { chmodSync, readFileSync } from 'node:fs';
import { build } from 'esbuild';

const { version, bin } = JSON.parse(readFileSync('package.json', 'utf8'));
const common = { bundle: true, platform: 'node', target: 'node20', logLevel: 'warning' };
const define = { BOOTWAVE_VERSION: JSON.stringify(version) };

// CommonJS, because Node's module loader for ESM adds about 10 ms to every start.
const executable = (entry, outfile) =>
  build({
    ...common,
    entryPoints: [entry],
    outfile,
    format: 'cjs',
    external: ['@viz-js/viz', '@homebridge/dbus-native'],
    banner: { js: '#!/usr/bin/env node' },
    define: { ...define, 'import.meta.dirname': '__dirname', 'import.meta.filename': '__filename' },
  }).then(() => chmodSync(outfile, 0o755));

await Promise.all([
  executable('src/cli/bootwave.ts', bin.bootwave),
  executable('src/cli/systemctl/main.ts', bin['bootwave-systemctl']),
  build({
    ...common,
    entryPoints: ['src/index.ts'],
    outfile: 'dist/lib/index.js',
    format: 'esm',
    packages: 'external',
    define,
  }),
]);
