// `up` on a running stack: has its manager apply what has changed, and leaves the stack running.

import type { Client } from '../../../control/client.js';
import type { UpReply } from '../../../control/replies.js';
import type { ManagerEvent } from '../../../engine/types.js';
import { readDotenv } from '../../../load/project/files.js';
import { diagnosticLines } from '../../../report/diagnostics.js';
import type { Look } from '../../../report/terminal.js';
import { safe } from '../../../report/terminal.js';
import { SECOND } from '../../../unit/time-span.js';
import { lastWords } from '../../shared/last-lines.js';
import { complain, print, printJson, remark } from '../../shared/output.js';
import { commandEnvironment, ForegroundCommand, startAsChild } from '../supervisor/command.js';
import { causeOfFailed, failedMeanwhileLines, failedSince, notUpLines, type UpCall } from './call.js';
import { Progress } from './progress.js';

const COMMAND_PATIENCE = 90 * SECOND;
/** Some shells export whole scripts, which would take the request past its size limit. */
const LONGEST_UNRELATED_VALUE = 1024;

export async function upAgain(client: Client, call: UpCall): Promise<number> {
  const { project, request, command, flags } = call;
  const { envFiles } = request;
  const { variables } = readDotenv(project.folder, process.env, { envFiles, isLenient: true });
  const environment = Object.entries(process.env)
    .filter(([name, value = '']) => variables.has(name) || value.length <= LONGEST_UNRELATED_VALUE)
    .map(([name, value]) => `${name}=${value}`);
  const progress = new Progress(() => client, call);
  client.follow<ManagerEvent>('/events', {}, (event) => progress.take(event)).catch(() => {});
  const reply = await client.post('/up', { ...request, environment });
  progress.end();

  remark('warning', ...reply.warnings);
  complain((look) => diagnosticLines(reply.diagnostics, look));
  const consequence = command.length > 0 ? ', so the command was not run' : '; the others keep running';
  if (flags.json) printJson({ version: 1, ...reply });
  else if (!reply.ok) complain((look) => [...reasonLines(reply), ...notUpLines(reply.failures, consequence, look)]);
  else
    (command.length > 0 ? complain : print)((look) => [
      ...reasonLines(reply),
      changesLine(reply, look) + (flags.watch ? ' Watching for changes.' : ''),
    ]);
  if (!reply.ok || command.length === 0) return Number(!reply.ok);
  // A manager of an earlier release tells of no ports.
  const { ports = {} } = reply;
  const named = Object.entries(ports).map(([name, port]) => [name, String(port)]);
  const read = readDotenv(project.folder, process.env, { envFiles, ports }).variables;
  return runCommand(client, command, Object.fromEntries([...read, ...named]));
}

/** A line for each reason, with the units that it holds for. */
function reasonLines({ reasons = {} }: UpReply): string[] {
  return Array.from(new Set(Object.values(reasons)), (reason) =>
    safe(
      `${Object.keys(reasons)
        .filter((unit) => reasons[unit] === reason)
        .join(', ')}: ${reason}`,
    ),
  );
}

function changesLine({ started, restarted, stopped, warnings }: UpReply, { paint }: Look): string {
  const parts = Object.entries({ stopped, restarted, started }).flatMap(([verb, names]) =>
    names.length > 0 ? `${verb} ${names.join(', ')}` : [],
  );
  const same = `it was running already, and ${warnings.length > 0 ? 'no unit' : 'nothing'} has changed`;
  return `${paint.bold(paint.green('Everything is up'))}: ${parts.join('; ') || same}.`;
}

async function runCommand(
  client: Client,
  argv: readonly string[],
  variables: Readonly<Record<string, string>>,
): Promise<number> {
  const began = Date.now();
  const start = startAsChild({ env: commandEnvironment(client.socket, variables) });
  const command = new ForegroundCommand(start, argv, (message) => remark('error', message));
  const code = await command.passSignalsOn(COMMAND_PATIENCE);
  // The command may have ended the stack itself.
  const units = await client.get('/units').catch(() => []);
  const failures = await Promise.all(
    failedSince(units, began).map(async (unit) => ({
      unit: unit.name,
      cause: causeOfFailed(unit),
      lastLines: await lastWords(client, unit.name),
    })),
  );
  if (failures.length > 0) complain((look) => failedMeanwhileLines(failures, look));
  return code || Number(failures.length > 0);
}
