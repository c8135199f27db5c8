import { version } from '../../load/package.js';

process.stdout.write(`bootwave ${version}\n`);
