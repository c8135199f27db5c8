// Builds the Debian systems that the tests boot. A test would build its own, but no other test runs while it does.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { readCases } from '../test/conformance/harness/cases.mjs';
import { debianRoot, environmentFor, MACHINE_PACKAGES } from '../test/conformance/harness/debian.mjs';

const folder = join(import.meta.dirname, '../test/conformance/cases');
const files = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.txt'));

debianRoot(MACHINE_PACKAGES);
for (const release of ['bullseye', 'trixie']) environmentFor(release);
for (const { options } of files.flatMap((name) => readCases(join(folder, name))))
  if (options.packages) debianRoot(options.packages, options.release);
