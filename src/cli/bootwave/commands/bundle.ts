// `bootwave bundle`: writes a folder that runs in an image with no Node.

import {
  chmodSync,
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { BootwaveError, causeOf } from '../../../base/errors.js';
import { native } from '../../../linux/addon.js';
import { IN_BUNDLE, packageRoot } from '../../../load/package.js';
import { safe } from '../../../report/terminal.js';
import { examples, jsonFlag } from '../../shared/options.js';
import { printResult, remark } from '../../shared/output.js';
import { codeCacheOf } from '../../start/code-cache.js';
import { bundleScript } from '../../start/scripts.js';

/** The C sources are there so that the native parts can be built again, should an image's C library need that. */
const OWN_PARTS = ['package.json', 'LICENSE', 'targets', 'dist/bin', 'src/linux/native'];

/** The C library must be the image's own, because it loads the image's modules for looking up users. */
const C_LIBRARY = /^(ld-|linux-vdso|lib(c|m|dl|pthread|rt|resolv|util|nss_\w+)[.-])/;

export function addCommands(program: Command): void {
  const bundle = jsonFlag(program.command('bundle'))
    .description('write a copy of bootwave, with Node, that runs in an image that has none')
    .argument('<dir>', 'a folder that is empty or not there yet')
    .action(runBundle);
  examples(bundle, 'bootwave bundle /opt/bootwave   # in the first stage of an image build');
}

function runBundle(given: string, { json }: { readonly json?: boolean }): void {
  const folder = resolve(given);
  const libraries = librariesOfNode();
  const nativeFolder = dirname(native().keeperPath);
  let draft: string | undefined;
  try {
    if (existsSync(folder) && readdirSync(folder).length > 0) throw new BootwaveError('it is not empty');
    mkdirSync(folder, { recursive: true });
    // The parts are gathered in a hidden folder first, so that a failure leaves no half bundle.
    draft = mkdtempSync(join(folder, '.bundling-'));
    gather(draft, nativeFolder, libraries);
    for (const name of readdirSync(draft)) renameSync(join(draft, name), join(folder, name));
  } catch (error) {
    throw new BootwaveError(`cannot write a bundle to ${given}: ${causeOf(error)}`);
  } finally {
    if (draft) rmSync(draft, { recursive: true, force: true });
  }
  const command = join(folder, IN_BUNDLE.command);
  const platform = basename(nativeFolder);
  printResult(json, { folder, command, node: process.version, platform }, () => [
    safe(`Wrote a bundle for ${platform} with Node ${process.version}. Its command is ${command}.`),
  ]);
}

function gather(into: string, nativeFolder: string, libraries: readonly string[]): void {
  const place = (path: string): string => {
    mkdirSync(dirname(join(into, path)), { recursive: true });
    return join(into, path);
  };
  for (const part of OWN_PARTS)
    cpSync(join(packageRoot, part), place(part), { recursive: true, verbatimSymlinks: true });
  cpSync(nativeFolder, place(`dist/native/${basename(nativeFolder)}`), { recursive: true });
  copyPackages(packageRoot, into);
  copyFileSync(process.execPath, place(IN_BUNDLE.node));
  for (const library of libraries) copyFileSync(library, place(`lib/${basename(library)}`));
  for (const [name, path] of licences()) copyFileSync(path, place(`licenses/${name}`));
  // The package's caches may have been made by another build of Node.
  for (const name of readdirSync(join(into, 'dist/bin')).filter((each) => each.endsWith('.cache')))
    writeFileSync(
      place(`dist/bin/${name}`),
      codeCacheOf(readFileSync(place(`dist/bin/${basename(name, '.cache')}`), 'utf8')),
    );
  writeFileSync(place(IN_BUNDLE.command), bundleScript(`dist/native/${basename(nativeFolder)}`));
  chmodSync(place(IN_BUNDLE.command), 0o755);
}

/** The shared libraries that this Node has loaded, but for the C library. The official builds have only C++'s. */
function librariesOfNode(): string[] {
  const { sharedObjects } = process.report.getReport() as { sharedObjects: string[] };
  if (sharedObjects.some((path) => basename(path).startsWith('libnode')))
    throw new BootwaveError(
      "this Node is a distribution's build that is spread over many files; bundle with an official one, as the node images have",
    );
  return sharedObjects.filter((path) => /\.so(\.|$)/.test(path) && !C_LIBRARY.test(basename(path)));
}

/** Copies what a package depends on, at any depth, each with its licence. */
function copyPackages(from: string, into: string, above: ReadonlySet<string> = new Set()): void {
  const { dependencies = {} }: { dependencies?: object } = JSON.parse(readFileSync(join(from, 'package.json'), 'utf8'));
  const found = Object.keys(dependencies).map((name) => ({ name, folder: packageFolder(from, name) }));
  const inReach = new Set([...above, ...found.map(({ folder }) => folder)]);
  for (const { name, folder } of found.filter((each) => !above.has(each.folder))) {
    const copy = join(into, 'node_modules', name);
    cpSync(folder, copy, { recursive: true, filter: (path) => path !== join(folder, 'node_modules') });
    copyPackages(folder, copy, inReach);
  }
}

/** Where Node finds a package from a folder. */
function packageFolder(from: string, name: string): string {
  const candidate = join(from, 'node_modules', name);
  if (existsSync(candidate)) return realpathSync(candidate);
  if (dirname(from) === from) throw new BootwaveError(`the package ${name} is not installed`);
  return packageFolder(dirname(from), name);
}

/** The licences of what is not an npm package, by their names in the bundle, from where each kind of system keeps them. */
function licences(): [name: string, path: string][] {
  const prefix = dirname(dirname(process.execPath));
  const shared = (...paths: string[]): string[] =>
    [prefix, '/usr'].flatMap((base) => paths.map((path) => `${base}/share/${path}`));
  const places = {
    node: [
      `${prefix}/LICENSE`,
      ...shared('doc/nodejs/LICENSE', 'doc/nodejs/copyright', 'doc/node/LICENSE', 'licenses/nodejs/LICENSE'),
    ],
    gcc: shared('doc/libstdc++6/copyright', 'licenses/libgcc/COPYING.RUNTIME'),
    'GPL-3': shared('common-licenses/GPL-3', 'licenses/libgcc/COPYING3'),
  };
  return Object.entries(places).flatMap(([name, paths]): [string, string][] => {
    const path = [join(packageRoot, 'licenses', name), ...paths].find((each) => existsSync(each));
    if (!path)
      remark(
        'warning',
        `this system has no copy of the licence "${name}"; add it to the bundle's licenses/ before you ship it`,
      );
    return path ? [[name, path]] : [];
  });
}
