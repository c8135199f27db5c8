// Builds the JavaScript in dist/: the two executables with their chunks and code caches, and the library.
import { chmodSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, relative } from 'node:path';
import { build, transform } from 'esbuild';

const { version, bin } = JSON.parse(readFileSync('package.json', 'utf8'));
const define = { BOOTWAVE_VERSION: JSON.stringify(version) };

const PROGRAMS = ['bootwave', 'systemctl', 'journalctl', 'chore'];
const RESERVE = 'dist/bin/reserve.bundle';
const common = { bundle: true, write: false, platform: 'node', target: 'node20', logLevel: 'warning', define };

async function compile(entry, options) {
  const { outputFiles } = await build({ ...common, entryPoints: [entry], ...options });
  return outputFiles[0].text;
}

/** Writes a file whole or not at all, as a running test may be reading the old one. */
function write(path, content, mode = 0o644) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(`${path}.new`, content);
  chmodSync(`${path}.new`, mode);
  renameSync(`${path}.new`, path);
}

const { codeCacheOf } = await import(
  `data:text/javascript,${encodeURIComponent(await compile('src/cli/start/code-cache.ts', { format: 'esm' }))}`
);

// CommonJS, because Node's loader for ES modules adds about 10 ms to every start.
const commonJs = { format: 'cjs', define: { ...define, 'import.meta.dirname': '__dirname' } };

/**
 * Cuts the programs into the chunks that src/cli/start/launch.ts loads. esbuild splits only ES modules, and V8's code cache
 * is to be had only for scripts, so each chunk is then turned into a CommonJS function.
 */
async function writeChunks(entryPoints) {
  const { outputFiles, metafile } = await build({
    ...common,
    entryPoints,
    metafile: true,
    format: 'esm',
    splitting: true,
    outdir: 'dist/bin',
    outExtension: { '.js': '.bundle' },
  });
  const functions = new Map();
  for (const { path, text } of outputFiles) {
    const { code } = await transform(withPlainImports(withPlainExports(text)), {
      ...commonJs,
      target: common.target,
      supported: { 'dynamic-import': false },
      minifyWhitespace: true,
      minifySyntax: true,
    });
    functions.set(
      relative('.', path).replaceAll('\\', '/'),
      `'./${basename(path)}'(module, require, __dirname) {'use strict';${code}\n}`,
    );
  }
  const packs = packsOf(
    metafile.outputs,
    Object.keys(entryPoints).map((name) => `dist/bin/${name}.bundle`),
  );
  packs.set(RESERVE, reserveOf(metafile.outputs));
  for (const [path, chunks] of packs) {
    // Pure ASCII is the quickest for Node to read.
    const source = `({${chunks.map((chunk) => functions.get(chunk))}})`.replace(
      /[^\0-\x7f]/g,
      (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
    );
    write(path, source);
    if (path !== RESERVE) write(`${path}.cache`, codeCacheOf(source));
  }
  const current = new Set(Array.from(packs.keys(), (path) => basename(path)));
  for (const name of readdirSync('dist/bin'))
    if (name.includes('.bundle') && !current.has(basename(name, '.cache'))) rmSync(`dist/bin/${name}`);
}

/**
 * Reading a file for each chunk would take longer than a small plan does. So each program and each `import()` gets one file,
 * with all the chunks that it needs but for those that are sure to be loaded before it.
 */
function packsOf(outputs, programs) {
  const importsOf = (chunk, kind) =>
    outputs[chunk].imports.flatMap((each) => (each.kind === kind && !each.external ? each.path : []));
  const loadedBefore = new Map(programs.map((program) => [program, []]));
  const packs = new Map();
  for (const pending = [...programs]; pending.length > 0; ) {
    const entry = pending.pop();
    const needed = new Set([entry]);
    for (const chunk of needed) for (const other of importsOf(chunk, 'import-statement')) needed.add(other);
    packs.set(
      entry,
      [...needed].filter((chunk) => !loadedBefore.get(entry).includes(chunk)),
    );
    const loaded = new Set([...loadedBefore.get(entry), ...needed]);
    for (const later of [...needed].flatMap((chunk) => importsOf(chunk, 'dynamic-import'))) {
      const sure = (loadedBefore.get(later) ?? [...loaded]).filter((chunk) => loaded.has(chunk));
      if (sure.length !== loadedBefore.get(later)?.length) pending.push(later);
      loadedBefore.set(later, sure);
    }
  }
  return packs;
}

/** The chunks that a manager which is running may load later. */
function reserveOf(outputs) {
  const reach = (chunks, kinds) => {
    for (const chunk of chunks)
      for (const { path, kind, external } of outputs[chunk].imports)
        if (!external && kinds.includes(kind)) chunks.add(path);
    return chunks;
  };
  const first = Object.keys(outputs).find(
    (chunk) => 'src/cli/bootwave/supervisor/supervise.ts' in outputs[chunk].inputs,
  );
  const loaded = reach(new Set([first]), ['import-statement']);
  return [...reach(new Set(loaded), ['import-statement', 'dynamic-import'])].filter((chunk) => !loaded.has(chunk));
}

/**
 * esbuild would put a getter before each export, so that importers see a `let` change. The getters slow every start
 * down, and the source exports no `let`: test/package/launch.test.ts sees to that.
 */
const withPlainExports = (chunk) =>
  chunk.replace(
    /^export \{([^}]*)\};\s*$(?![\s\S])/m,
    (_, names) => `module.exports = {${names.replace(/([\w$]+) as ([\w$]+)/g, '$2: $1')}};`,
  );

/** For the same reason an import can be copied into a variable. esbuild would look it up in its chunk's exports at each use. */
const withPlainImports = (chunk) =>
  chunk.replace(
    /^import \{([^}]*)\} from ("\.\/[^"]*");$/gm,
    (_, names, from) => `var {${names.replace(/([\w$]+) as ([\w$]+)/g, '$1: $2')}} = require(${from});`,
  );

const executable = async (path, entry) =>
  write(path, await compile(entry, { ...commonJs, banner: { js: '#!/usr/bin/env node' } }), 0o755);

await Promise.all([
  executable(bin.bootwave, 'src/cli/start/bootwave.ts'),
  executable(bin['bootwave-systemctl'], 'src/cli/start/systemctl.ts'),
  writeChunks({
    ...Object.fromEntries(PROGRAMS.map((name) => [name, `src/cli/${name}/main.ts`])),
    anchoring: 'src/cli/start/anchoring.ts',
  }),
  compile('src/index.ts', { format: 'esm', packages: 'external' }).then((code) => write('dist/lib/index.js', code)),
]);
