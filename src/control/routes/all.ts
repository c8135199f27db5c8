import { version } from '../../load/package.js';
import type { Index } from '../api.js';
import { openApiDocument } from '../openapi.js';
import { ref } from '../schemas.js';
import { JOB_ROUTES } from './jobs.js';
import { LOG_ROUTES } from './logs.js';
import { PROJECT_ROUTES } from './project.js';
import type { Route } from './route.js';
import { STATE_ROUTES } from './states.js';

export const ROUTES: readonly Route[] = [
  {
    method: 'GET',
    path: '/',
    access: 'state',
    summary: "The manager's state, and the routes",
    replies: { 200: ref('Index') },
    handle({
      target: {
        manager,
        folders,
        rules,
        units: { layout },
      },
    }) {
      const routes = ROUTES.map(({ method, path }) => `${method} ${path}`);
      const index: Index = {
        name: 'bootwave',
        version,
        systemdVersion: rules.version,
        state: manager.state,
        pid: process.pid,
        unit: manager.bootPlan?.unit ?? '',
        folders,
        project: layout.project?.folder,
        routes,
      };
      return { json: index };
    },
  },
  {
    method: 'GET',
    path: '/openapi.json',
    access: 'state',
    summary: 'This description',
    replies: { 200: { type: 'object' } },
    handle: () => ({ json: openApiDocument(ROUTES) }),
  },
  ...STATE_ROUTES,
  ...LOG_ROUTES,
  ...JOB_ROUTES,
  ...PROJECT_ROUTES,
];
