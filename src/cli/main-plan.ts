import { runPlan } from './bootwave/commands/plan.js';
import { readPlainPlan } from './plain-plan.js';
import { reportFailure } from './shared/output.js';

const { unit, ...flags } = readPlainPlan(process.argv.slice(2)) ?? {};
try {
  runPlan(unit, flags);
} catch (error) {
  reportFailure(error);
}
// All output is written by then, and Node would otherwise take the heap apart piece by piece.
process.exit();
