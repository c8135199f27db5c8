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
