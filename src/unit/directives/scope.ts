// [Scope]. A scope has no file of its own, so these come with the request that makes it, or from a drop-in.
import { OOM_POLICY } from './resources.js';
import { optional, setting } from './row.js';
import { timeout, timeSpan } from './values.js';

export const SCOPE = {
  TimeoutStopSec: optional(timeout),
  RuntimeMaxSec: setting(timeSpan, Number.POSITIVE_INFINITY),
  RuntimeRandomizedExtraSec: setting(timeSpan, 0),
  OOMPolicy: OOM_POLICY,
};
