// Properties as `show` prints them.
import { safe } from './terminal.js';

export interface Showing {
  /** With none, every property that has a value. */
  readonly only: readonly string[];
  /** Also those that are empty. */
  readonly all?: boolean;
  /** The values without their names. */
  readonly bare?: boolean;
}

/** A blank line parts one unit's properties from the next one's. */
export function propertyLines(
  blocks: readonly Readonly<Record<string, readonly string[]>>[],
  { only, all, bare }: Showing,
): string[] {
  const isShown = (key: string, value: string): boolean =>
    only.length > 0 ? only.includes(key) : value !== '' || all === true;
  return blocks.flatMap((block, index) => [
    ...(index > 0 ? [''] : []),
    ...Object.entries(block).flatMap(([key, values]) =>
      values.filter((value) => isShown(key, value)).map((value) => safe(bare ? value : `${key}=${value}`)),
    ),
  ]);
}
