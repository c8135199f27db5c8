// JSON Schemas of what the API takes and gives.
export interface Schema {
  readonly $ref?: string;
  readonly type?: string | readonly string[];
  readonly description?: string;
  readonly enum?: readonly string[];
  readonly minimum?: number;
  readonly maximum?: number;
  readonly items?: Schema;
  readonly properties?: Readonly<Record<string, Schema>>;
  readonly required?: readonly string[];
  readonly additionalProperties?: Schema;
}

export const string: Schema = { type: 'string' };
export const boolean: Schema = { type: 'boolean' };
export const integer: Schema = { type: 'integer' };
export const number: Schema = { type: 'number' };
export const choice = (...values: readonly string[]): Schema => ({ type: 'string', enum: values });
export const listOf = (items: Schema): Schema => ({ type: 'array', items });
export const mapOf = (values: Schema): Schema => ({ type: 'object', additionalProperties: values });
export const described = (description: string, schema: Schema): Schema => ({ ...schema, description });
export const ref = (name: string): Schema => ({ $ref: `#/components/schemas/${name}` });

/** Later releases may add fields. */
export const object = (required: Record<string, Schema>, optional: Record<string, Schema> = {}): Schema => ({
  type: 'object',
  properties: { ...required, ...optional },
  required: Object.keys(required),
});

const strings = listOf(string);
const jobType = choice('start', 'stop', 'restart', 'reload', 'verify-active');
const time = described('Milliseconds since the Unix epoch', number);
export const systemState = choice('starting', 'running', 'degraded', 'stopping', 'stopped');

const status = {
  name: string,
  description: string,
  loadState: choice('loaded', 'not-found', 'masked', 'bad-setting', 'error'),
  activeState: choice('inactive', 'activating', 'active', 'reloading', 'deactivating', 'failed'),
  subState: string,
  result: string,
  passedOver: boolean,
  unapplied: listOf(object({ setting: string, reason: string })),
};
const sometimes = {
  cause: string,
  conditionsHeld: boolean,
  job: ref('Job'),
  invocationId: string,
  changedAt: time,
  activeAt: time,
  inactiveAt: time,
  mainPid: integer,
  controlPid: integer,
  mainExit: object(
    { kind: choice('exited', 'killed', 'dumped', 'unstarted') },
    { code: integer, signal: integer, failure: string },
  ),
  statusText: string,
  statusErrno: integer,
  reloadResult: string,
  restarts: integer,
  crashLoop: boolean,
  awaited: string,
  storedDescriptors: integer,
  nextElapse: time,
  lastTrigger: time,
  connections: integer,
  accepted: integer,
};

export const SCHEMAS: Readonly<Record<string, Schema>> = {
  Error: object({ error: string }),
  Done: object({ ok: boolean }),
  Index: object(
    {
      name: string,
      version: string,
      systemdVersion: integer,
      state: systemState,
      pid: integer,
      unit: string,
      folders: strings,
      routes: strings,
    },
    { project: string },
  ),
  Unit: object(status, sometimes),
  UnitOverview: object(
    { ...status, ports: listOf(object({ port: integer, protocol: choice('tcp', 'udp') })) },
    { ...sometimes, cpuNanoseconds: number, memoryBytes: number },
  ),
  UnitDetail: object(
    {
      ...status,
      dropInPaths: strings,
      fileState: string,
      changedOnDisk: boolean,
      processes: listOf(object({ pid: integer, parent: integer, command: string })),
      diagnostics: listOf(ref('Diagnostic')),
    },
    { ...sometimes, fragmentPath: string },
  ),
  Job: object({
    id: integer,
    unit: string,
    type: jobType,
    state: choice('waiting', 'ready', 'running'),
    waitsFor: strings,
  }),
  Diagnostic: object(
    { severity: choice('error', 'warning', 'note'), code: string, message: string },
    { unit: string, file: string, line: integer },
  ),
  Plan: object(
    {
      version: integer,
      ok: boolean,
      unit: string,
      jobs: listOf(object({ unit: string, type: jobType, wave: integer, after: strings }, { passedOver: boolean })),
      cycles: listOf(object({ units: strings, dropped: { type: ['string', 'null'] }, candidates: strings })),
      diagnostics: listOf(ref('Diagnostic')),
    },
    { cancels: strings, systemd: object({ version: integer, source: string, reason: string }, { file: string }) },
  ),
  JobReply: object(
    { unit: string, ok: boolean, result: string, plan: ref('Plan') },
    {
      refusal: string,
      cause: string,
      changedOnDisk: boolean,
      queued: listOf(object({ id: integer, unit: string, type: string })),
    },
  ),
  LogEntry: object(
    { time, unit: string, identifier: string, message: string },
    {
      pid: integer,
      priority: integer,
      cursor: string,
      fields: described('Each value is text, or a list of bytes', mapOf(listOf({ type: ['string', 'array'] }))),
    },
  ),
  Trace: object({
    version: integer,
    unit: string,
    jobs: listOf(
      object({
        unit: string,
        type: jobType,
        after: strings,
        queued: number,
        ready: number,
        started: number,
        finished: number,
        result: string,
      }),
    ),
  }),
};
