import { readPlainPlan } from '../plain-plan.js';
import { launch } from './launch.js';

// `boot` and a plain `plan` have bundles of their own, so that they do not wait for the rest to load.
const words = process.argv.slice(2);
launch(words[0] === 'boot' ? 'boot' : readPlainPlan(words) ? 'plan' : 'bootwave');
