// Every interface that is served, from the product's own tables.
import { JOB_INTERFACE } from '../../../src/control/bus/jobs.js';
import { LOGIN_INTERFACES } from '../../../src/control/bus/login.js';
import { MANAGER_INTERFACE } from '../../../src/control/bus/manager.js';
import { STANDARD_INTERFACES } from '../../../src/control/bus/standard.js';
import { interfacesOf } from '../../../src/control/bus/units.js';
import { UNIT_TYPES } from '../../../src/unit/names.js';

export const SYSTEMD_INTERFACES = [
  MANAGER_INTERFACE,
  JOB_INTERFACE,
  interfacesOf('target')[1],
  ...UNIT_TYPES.map((type) => interfacesOf(type)[0]),
];

export const ALL_INTERFACES = [...SYSTEMD_INTERFACES, ...LOGIN_INTERFACES, ...STANDARD_INTERFACES];
