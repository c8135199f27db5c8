// [Scope]. A scope has no file of its own, so these come with the request that makes it, or from a drop-in.
import { inert, optional, setting, unsupported } from './row.js';
import { timeout, timeSpan } from './values.js';

export const SCOPE = {
  TimeoutStopSec: optional(timeout),
  RuntimeMaxSec: setting(timeSpan, Number.POSITIVE_INFINITY),
  RuntimeRandomizedExtraSec: setting(timeSpan, 0),
  ...inert(unsupported('without cgroups, a kill for lack of memory looks like any SIGKILL'), 'OOMPolicy'),
};
