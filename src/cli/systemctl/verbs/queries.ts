// The verbs that ask for a state or a property. Scripts call them over and over, so this file imports little.

import { BootwaveError } from '../../../base/errors.js';
import { jobState, type Properties } from '../../../control/api.js';
import { ifRunning } from '../../../control/client.js';
import type { UnitStatus } from '../../../engine/types.js';
import type { ActiveState } from '../../../plan/types.js';
import { propertyLines } from '../../../report/properties.js';
import { writeLines } from '../../shared/write.js';
import type { Call, Handler } from '../call.js';

/** Succeeds if any of the units is in one of the states. */
async function check(call: Call, wanted: readonly ActiveState[], otherwise: number): Promise<number> {
  const { client } = call;
  const units: UnitStatus[] = [];
  for (const name of await call.units()) units.push(await client.get('/unit/{name}/state', { name }));
  call.tell(units.map(({ activeState }) => activeState));
  if (units.some(({ activeState }) => wanted.includes(activeState))) return 0;
  const areMissing = units.every(({ loadState }) => loadState === 'not-found');
  return areMissing && (await call.managerRules()).missingUnitHasOwnExitCode ? NO_SUCH_UNIT : otherwise;
}

const NO_SUCH_UNIT = 4;

const isActive: Handler = (call) => check(call, ['active', 'reloading'], 3);

/** To `show`, a number is a job's id. */
async function jobProperties({ client }: Call, word: string): Promise<Properties> {
  const job = (await client.get('/jobs')).find(({ id }) => id === Number(word));
  if (!job) throw new BootwaveError(`there is no job ${word}`);
  return { Id: [String(job.id)], JobType: [job.type], State: [jobState(job)] };
}

async function propertiesInManager(call: Call, only: readonly string[]): Promise<Properties[]> {
  const { client, words } = call;
  const query = { only, timestamp: call.timestampStyle };
  const blocks = words.length > 0 ? [] : [await client.get('/properties', query)];
  for (const word of words) {
    if (/^\d+$/.test(word)) blocks.push(await jobProperties(call, word));
    else
      for (const name of await call.units([word]))
        blocks.push(await client.get('/unit/{name}/properties', { name, ...query }));
  }
  return blocks;
}

async function propertiesInRoot(call: Call, only: readonly string[]): Promise<Properties[]> {
  const { propertiesInFiles } = await import('../../shared/at-rest.js');
  return propertiesInFiles(
    { root: call.flags.value('root') || '/', user: call.flags.has('user') },
    call.required(),
    only,
  );
}

export const HANDLERS: Readonly<Record<string, Handler>> = {
  'is-active': isActive,
  check: isActive,

  async 'is-failed'(call) {
    if (call.words.length > 0 || !(await call.managerRules()).isFailedCoversSystem) return check(call, ['failed'], 1);
    const { state } = await call.client.get('/');
    call.tell([state]);
    return state === 'degraded' ? 0 : 1;
  },

  async 'is-system-running'(call) {
    const answer =
      call.flags.has('root') || call.isOffline
        ? undefined
        : await ifRunning(call.client.get(call.flags.has('wait') ? '/wait' : '/'));
    call.tell([answer?.state ?? 'offline']);
    return answer?.state === 'running' ? 0 : 1;
  },

  async show(call) {
    const { flags } = call;
    const only = [...flags.list('property'), ...flags.list('P')];
    const blocks = await (flags.has('root') ? propertiesInRoot : propertiesInManager)(call, only);
    writeLines(1, propertyLines(blocks, { only, all: flags.has('all'), bare: flags.has('value') || flags.has('P') }));
    return 0;
  },
};
