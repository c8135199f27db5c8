// Refuses the options of the library that it does not know. A misspelt one would otherwise do nothing, in silence.
import { BootwaveError } from '../base/errors.js';
import { quote } from '../base/strings.js';
import { didYouMean } from '../base/suggest.js';

/** @param known Has every key of the options' type, which the type checker holds it to. */
export function checkOptions<T extends object>(caller: string, options: T, known: Record<keyof T, true>): void {
  if (typeof options !== 'object' || options === null)
    throw new BootwaveError(`${caller}() takes an object of options`, 2);
  const names = Object.keys(known);
  const unknown = Object.keys(options).find((name) => !names.includes(name));
  if (unknown !== undefined)
    throw new BootwaveError(
      `${caller}() has no option ${quote(unknown)}${didYouMean(unknown, names) || `; it takes ${names.join(', ')}`}`,
      2,
    );
}
