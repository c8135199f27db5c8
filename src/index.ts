// The library. What is exported here keeps working in every later release.

export { BootwaveError } from './base/errors.js';
export type { TransientRequest } from './control/api.js';
export type { JobResult, JobStatus, SystemState, UnitResult, UnitStatus } from './engine/types.js';
export type { LogEntry } from './journal/format.js';
export { BootError, type BootEvent, type BootOptions, boot, type LogOptions, type Stack } from './manager/library.js';
export type { KillOptions, WaitOptions } from './manager/library-waits.js';
export { notify } from './manager/notify.js';
export { type LoadImageOptions, type LoadOptions, load, loadImage, type System } from './manager/system-view.js';
export type { ActiveState, JobType } from './plan/types.js';
export type { EdgeKind, PictureOptions } from './report/picture/picture.js';
export type { PlanJob, PlanReport } from './report/plan.js';
export type { Failure } from './report/progress.js';
export type { Diagnostic } from './unit/diagnostic.js';
