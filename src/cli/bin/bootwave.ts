import { launch } from '../launch.js';

// `plan` has a bundle of its own, as loading the rest would cost a tenth of its time.
launch(process.argv[2] === 'plan' ? 'plan' : 'bootwave');
