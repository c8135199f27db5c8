// Names the build of Node that is running, so that a code cache is used only by the build that made it.
import { statSync } from 'node:fs';

/**
 * This text is appended to each code cache, and compared before the cache is used. V8's own check is not enough: Node 20.17 accepts a cache from
 * 20.20, and then runs it wrongly. The size tells apart two builds of one version.
 */
export const nodeBuild = (): string =>
  `\nNode ${process.version} ${process.platform} ${process.arch} ${statSync(process.execPath).size}`;
