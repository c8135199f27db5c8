// A transient unit as the REST API and the library ask for it.

import { BootwaveError } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import { randomHex } from '../../linux/random.js';
import { plainCommand } from '../../unit/command-line.js';
import { completeName, isUnitName, stemOf, typeOf } from '../../unit/names.js';
import type { TransientRequest } from '../api.js';
import type { Controlled } from '../controlled.js';
import type { JobReply } from '../replies.js';
import { type RequestOptions, replyTo } from '../requests.js';
import { commandLine, type Definition, type Line, sectionOf } from './definition.js';
import { transientUnitsOf } from './units.js';

function lineOf(assignment: string): Line {
  const [, key, value = ''] = /^([\w-]+)=(.*)$/s.exec(assignment) ?? [];
  if (key === undefined) throw new BootwaveError(`${quote(assignment)} is not Key=value`, 2);
  return [key, value];
}

function definitionsOf({
  name: word,
  command = [],
  properties = [],
  pids,
}: TransientRequest): [Definition, ...Definition[]] {
  const name = completeName(word ?? `run-${randomHex(8)}`, pids ? 'scope' : 'service');
  if (!isUnitName(name)) throw new BootwaveError(`${quote(name)} is not a unit's name`, 2);
  if (pids && typeOf(name) !== 'scope') throw new BootwaveError('only a scope takes pids', 2);
  const lines = properties.map(lineOf);
  const [program, ...args] = command;
  if (program === undefined) return [{ name, lines, pids }];
  const start: Line = ['ExecStart', commandLine(plainCommand(program, ...args))];
  if (!['timer', 'socket', 'path'].includes(typeOf(name))) return [{ name, lines: [...lines, start], pids }];
  // The command goes to a service of the same name. So does each setting that a service can have, but for those of [Unit].
  const service = `${stemOf(name)}.service`;
  const isOfService = ([key]: Line): boolean => sectionOf(service, key) === 'Service';
  return [
    { name, lines: lines.filter((line) => !isOfService(line)) },
    { name: service, lines: [...lines.filter(isOfService), start] },
  ];
}

export function startTransient(
  target: Controlled,
  request: TransientRequest,
  { wait, mode = 'fail', callerPid }: RequestOptions,
): Promise<JobReply> {
  return replyTo(transientUnitsOf(target).start(definitionsOf(request), mode, callerPid), wait);
}
