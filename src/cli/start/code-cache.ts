// Makes V8's code cache for a chunk, which launch.ts reads. The build does it, and `bootwave bundle` again for its own Node.
import { setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';
import { nodeBuild } from './node-build.js';

export function codeCacheOf(source: string): Buffer {
  // Every function is compiled now. The flag is put back first, since V8 refuses a cache that was made under other flags.
  setFlagsFromString('--no-lazy');
  const script = new Script(source);
  setFlagsFromString('--lazy');
  return Buffer.concat([script.createCachedData(), Buffer.from(nodeBuild())]);
}
