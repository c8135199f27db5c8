import type { SourceFlags } from '../../shared/source.js';

/** Times are in milliseconds. */
export interface RacesFlags extends SourceFlags {
  readonly reset?: string;
  readonly fix?: boolean;
  readonly budget: number;
  readonly settle: number;
  readonly timeout: number;
  readonly seed: number;
  readonly sarif?: boolean;
}
