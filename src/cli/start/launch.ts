// Loads a program's JavaScript, which the build (esbuild.config.mjs) has cut into chunks: one for each `import()` in the
// source, and more for the code that several of them share. So a command pays only for the code that it uses. The file that is
// named after an `import()`'s chunk also holds the shared chunks that it needs.
//
// Beside each file lies V8's code cache for it, which saves compiling it. The cache holds only code, never anything about
// units, so it cannot make a plan stale.
import { readFileSync } from 'node:fs';
import { Script } from 'node:vm';
import { restoreHeldVariables } from './held-variables.js';
import { nodeBuild } from './node-build.js';

/** Node's modules that take a millisecond or more to load. Libraries import them at the top, whether or not they are used. */
const HEAVY = [
  'node:child_process',
  'node:crypto',
  'node:http',
  'node:net',
  'node:os',
  'node:readline',
  'node:timers/promises',
  'node:tty',
  'node:v8',
];

const build = nodeBuild();
const definitions: Record<string, (chunk: { exports: object }, require: typeof load, folder: string) => void> = {};
const chunks = new Map<string, object>();
/** A manager may run for years, and an upgrade takes its files away. So it holds the source of all that it may yet load. */
const reserve = process.env.BOOTWAVE_ANCHOR ? readFileSync(`${import.meta.dirname}/reserve.bundle`) : undefined;

/** Gives what the program exports. */
export function launch(program: string): unknown {
  restoreHeldVariables();
  return load(`./${program}.bundle`);
}

/** The `require` that chunks are given. */
function load(name: string): unknown {
  if (name.startsWith('./')) return chunks.get(name) ?? runChunk(name);
  return HEAVY.includes(name) ? onFirstUse(name) : require(name);
}

function runChunk(name: string): object {
  const folder = import.meta.dirname;
  try {
    if (!definitions[name]) define(`${folder}${name.slice(1)}`);
  } catch (error) {
    if (!reserve) throw error;
  }
  if (reserve && !definitions[name])
    Object.assign(definitions, new Script(reserve.toString('latin1')).runInThisContext());
  const chunk = { exports: {} };
  const definition = definitions[name];
  if (!definition) throw new Error(`${folder}${name.slice(1)} is missing or damaged; install bootwave again`);
  definition(chunk, load, folder);
  chunks.set(name, chunk.exports);
  return chunk.exports;
}

function define(filename: string): void {
  const script = new Script(readFileSync(filename, 'utf8'), { filename, cachedData: cacheFor(filename) });
  Object.assign(definitions, script.runInThisContext());
}

/** A stand-in for one of Node's modules, which loads it when the first of its exports is read. */
function onFirstUse(name: string): unknown {
  let loaded: Record<PropertyKey, unknown> | undefined;
  return new Proxy(
    {},
    {
      get(_, key) {
        loaded ??= require(name);
        return loaded?.[key];
      },
    },
  );
}

/** Undefined where another build of Node made the cache. The file is then compiled from its source, which is only slower. */
function cacheFor(path: string): Buffer | undefined {
  try {
    const cache = readFileSync(`${path}.cache`);
    const end = cache.length - build.length;
    return cache.toString('latin1', end) === build ? cache.subarray(0, end) : undefined;
  } catch {
    return undefined;
  }
}
