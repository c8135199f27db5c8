export { BootwaveError, type Diagnostic } from './unit/diagnostic.js';
