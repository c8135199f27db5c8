// The `bootwave` executable.
import { launch } from './launch.js';

launch('bootwave');
