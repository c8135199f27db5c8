import { readFileSync } from 'node:fs';
import { join } from 'node:path';

declare const BOOTWAVE_VERSION: string | undefined;

/** The installed package's folder. This file and every bundle lie exactly two folders below it. */
export const packageRoot: string = join(import.meta.dirname, '..', '..');

/** The bundles carry the version as a constant; unbundled source reads it. */
export const version: string =
  typeof BOOTWAVE_VERSION === 'string'
    ? BOOTWAVE_VERSION
    : JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8')).version;

/** Where a folder made by `bootwave bundle` keeps its Node and its command. */
export const IN_BUNDLE = { node: 'lib/node', command: 'bin/bootwave' } as const;

export const isBundle = (): boolean => process.execPath === join(packageRoot, IN_BUNDLE.node);

/** The program and first arguments that run `bootwave` again, whatever the PATH is. */
export const ownCommand = (): [string, ...string[]] =>
  isBundle() ? [join(packageRoot, IN_BUNDLE.command)] : [process.execPath, join(packageRoot, 'dist/bin/bootwave.cjs')];
