export interface Message {
  readonly stopping: boolean;
  readonly reloading: boolean;
  readonly ready: boolean;
  readonly mainPid: number | undefined;
  readonly status: string | undefined;
  readonly errno: number | undefined;
  readonly watchdog: 'ping' | 'trigger' | undefined;
  readonly watchdogInterval: number | undefined;
  readonly extension: number | undefined;
  readonly store: 'add' | 'remove' | undefined;
  readonly descriptorName: string | undefined;
  readonly pollsDescriptors: boolean;
}

/** Reads an sd_notify message. What is not understood is passed over, as the protocol asks. */
export function parseNotification(text: string): Message {
  const fields = new Map(text.split('\n').map((line) => [line.split('=', 1)[0], line.slice(line.indexOf('=') + 1)]));
  const isSet = (key: string): boolean => fields.get(key) === '1';
  const number = (key: string, scale = 1): number | undefined =>
    /^\d{1,20}$/.test(fields.get(key) ?? '') ? Number(fields.get(key)) / scale : undefined;
  const name = fields.get('FDNAME');
  return {
    stopping: isSet('STOPPING'),
    reloading: isSet('RELOADING'),
    ready: isSet('READY'),
    mainPid: number('MAINPID'),
    status: fields.get('STATUS'),
    errno: number('ERRNO'),
    watchdog: isSet('WATCHDOG') ? 'ping' : fields.get('WATCHDOG') === 'trigger' ? 'trigger' : undefined,
    watchdogInterval: number('WATCHDOG_USEC', 1000),
    extension: number('EXTEND_TIMEOUT_USEC', 1000),
    store: isSet('FDSTOREREMOVE') ? 'remove' : isSet('FDSTORE') ? 'add' : undefined,
    descriptorName: name !== undefined && /^[ -9;-~]{1,255}$/.test(name) ? name : undefined,
    pollsDescriptors: fields.get('FDPOLL') !== '0',
  };
}
