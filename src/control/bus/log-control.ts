// org.freedesktop.LogControl1, from which `systemctl log-level` and `systemd-analyze log-level` read.
import { MANAGER_PROPERTIES, type Property } from '../properties/table.js';
import type { ManagerView } from '../properties/view.js';
import type { Interface } from './method.js';

export const LOG_CONTROL_PATH = '/org/freedesktop/LogControl1';

const IDENTIFIER: Property<ManagerView> = {
  name: 'SyslogIdentifier',
  signature: 's',
  signalling: 'false',
  read: () => 'systemd',
};

const PROPERTIES = new Map([
  ...[...MANAGER_PROPERTIES].filter(([name]) => name === 'LogLevel' || name === 'LogTarget'),
  [IDENTIFIER.name, IDENTIFIER],
]);

export const LOG_CONTROL_INTERFACE: Interface<ManagerView> = {
  name: 'org.freedesktop.LogControl1',
  methods: [],
  properties: () => PROPERTIES,
};
