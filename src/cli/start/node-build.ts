import { statSync } from 'node:fs';

/**
 * Tells this build of Node from others, and ends each code cache. V8's own check is not enough: Node 20.17 accepts a cache from
 * 20.20, and then runs it wrongly. The size tells apart two builds of one version.
 */
export const nodeBuild = (): string =>
  `\nNode ${process.version} ${process.platform} ${process.arch} ${statSync(process.execPath).size}`;
