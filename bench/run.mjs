// npm run bench [-- NAME...]. Those that compare with systemd need root; docs/performance.md has the method.

import { cpus } from 'node:os';
import { handOver, planning } from './against-systemd.mjs';
import { booting, memory, webStack } from './booting.mjs';
import { busCalls } from './bus.mjs';
import { costs } from './costs.mjs';
import { images } from './images.mjs';
import { journalFlood, logReading } from './journal.mjs';
import { pictures } from './pictures.mjs';
import { recovery } from './recovery.mjs';
import { atRest, flood, prediction, restarts } from './running.mjs';
import { scaling } from './scaling.mjs';
import { stackStart } from './stack.mjs';

const BENCHMARKS = {
  planning,
  booting,
  costs,
  memory,
  webStack,
  handOver,
  busCalls,
  scaling,
  pictures,
  images,
  atRest,
  recovery,
  restarts,
  flood,
  journalFlood,
  logReading,
  prediction,
  stackStart,
};

// Node reads the certificates at every start.
delete process.env.NODE_EXTRA_CA_CERTS;

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const unknown = names.find((name) => !Object.hasOwn(BENCHMARKS, name));
if (unknown) {
  console.error(`there is no benchmark "${unknown}"; there are ${Object.keys(BENCHMARKS).join(', ')}`);
  process.exit(2);
}
console.log(`${cpus().length} × ${cpus()[0]?.model}, Node ${process.version}`);
for (const name of names) await BENCHMARKS[name]();
