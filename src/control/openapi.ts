import { version } from '../load/package.js';
import { ERROR } from './replies.js';
import type { Route } from './routes/route.js';
import { NAMED, object, type Schema, string } from './schema.js';

const MEANINGS: Readonly<Record<string, string>> = {
  200: 'Done',
  202: 'Accepted, and not waited for',
  400: 'The request is malformed',
  401: 'Over TCP: the bearer token is missing or wrong',
  403: "The caller may only read states, or over TCP the Host or Origin is not the server's own",
  404: 'There is no such unit or job',
  409: 'The request cannot be planned or carried out',
  413: 'The body is too large',
  500: 'The job failed, or the manager met a fault',
  503: 'Not ready',
};

/** Made from the routes themselves, so that it cannot leave one out. */
export function openApiDocument(routes: readonly Route[]): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes)
    paths[route.path] = { ...paths[route.path], [route.method.toLowerCase()]: operation(route) };
  return {
    openapi: '3.1.0',
    info: {
      title: 'bootwave',
      version,
      description: 'Controls a running manager. On the Unix socket, peer credentials take the place of the token.',
    },
    security: [{ token: [] }],
    paths,
    components: { schemas: NAMED, securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
  };
}

function operation({ method, path, access, summary, fields = {}, replies, alsoGives }: Route): object {
  const json = (schema: Schema) => ({ 'application/json': { schema } });
  const subject = /\{(\w+)\}/.exec(path)?.[1];
  const errors = [
    400,
    403,
    ...(access === 'probe' ? [] : [401]),
    ...(subject ? [404] : []),
    ...(method === 'POST' ? [409, 413] : []),
  ];
  const all = { ...Object.fromEntries(errors.map((status) => [status, ERROR])), ...replies };
  const responses = Object.entries<Schema>(all).map(([status, schema]) => {
    const other = status === '200' && alsoGives && { [alsoGives]: { schema: string } };
    return [status, { description: MEANINGS[status], content: { ...json(schema), ...other } }];
  });
  return {
    summary,
    ...(access === 'probe' && { security: [] }),
    parameters: [
      ...(subject ? [{ name: subject, in: 'path', required: true, schema: string }] : []),
      ...(method === 'GET' ? Object.entries(fields).map(([name, schema]) => ({ name, in: 'query', schema })) : []),
    ],
    ...(method === 'POST' && { requestBody: { required: false, content: json(object({}, fields)) } }),
    responses: Object.fromEntries(responses),
  };
}
