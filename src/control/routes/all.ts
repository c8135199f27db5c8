import { version } from '../../load/package.js';
import { openApiDocument } from '../openapi.js';
import { INDEX, type Index } from '../replies.js';
import { anyObject } from '../schema.js';
import { INSIDE_ROUTES } from './inside.js';
import { JOB_ROUTES } from './jobs.js';
import { LOG_ROUTES } from './logs.js';
import { PROJECT_ROUTES } from './project.js';
import { get, type Reply } from './route.js';
import { STATE_ROUTES } from './states.js';

export const ROUTES = [
  get('/', {
    summary: "The manager's state, and the routes",
    replies: { 200: INDEX },
    handle: ({ target: { manager, folders, rules, units, lineage } }): Reply<Index> => ({
      json: {
        name: 'bootwave',
        version,
        systemdVersion: rules.version,
        state: manager.state,
        pid: process.pid,
        ...lineage,
        unit: manager.bootPlan?.unit ?? '',
        folders,
        project: units.layout.project?.folder,
        routes: ROUTES.map(({ method, path }) => `${method} ${path}`),
      },
    }),
  }),
  get('/openapi.json', {
    summary: 'This description',
    replies: { 200: anyObject },
    handle: (): Reply<object> => ({ json: openApiDocument(ROUTES) }),
  }),
  ...STATE_ROUTES,
  ...LOG_ROUTES,
  ...JOB_ROUTES,
  ...PROJECT_ROUTES,
  ...INSIDE_ROUTES,
];
