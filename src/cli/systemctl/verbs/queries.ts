// The verbs that ask for a state or a property. Scripts call them over and over, so this file imports little.

import type { Index, Properties } from '../../../control/api.js';
import { ifRunning, unitPath, withQuery } from '../../../control/client.js';
import type { UnitStatus } from '../../../engine/types.js';
import type { ActiveState } from '../../../plan/types.js';
import { writeLines } from '../../shared/write.js';
import type { Call, Handler } from '../call.js';

/** Succeeds if any of the units is in one of the states. */
async function check(call: Call, wanted: readonly ActiveState[], otherwise: number): Promise<number> {
  const { client } = call;
  const units: UnitStatus[] = [];
  for (const name of await call.units()) units.push(await client.get<UnitStatus>(unitPath(name, '/state')));
  call.tell(units.map(({ activeState }) => activeState));
  if (units.some(({ activeState }) => wanted.includes(activeState))) return 0;
  const areMissing = units.every(({ loadState }) => loadState === 'not-found');
  return areMissing && (await call.managerRules()).missingUnitHasOwnExitCode ? NO_SUCH_UNIT : otherwise;
}

const NO_SUCH_UNIT = 4;

export const HANDLERS: Readonly<Record<string, Handler>> = {
  'is-active': (call) => check(call, ['active', 'reloading'], 3),

  async 'is-failed'(call) {
    if (call.words.length > 0 || !(await call.managerRules()).isFailedCoversSystem) return check(call, ['failed'], 1);
    const { state } = await call.client.get<Index>('/');
    call.tell([state]);
    return state === 'degraded' ? 0 : 1;
  },

  async 'is-system-running'(call) {
    const answer =
      call.flags.has('root') || call.isOffline
        ? undefined
        : await ifRunning(call.client.get<Pick<Index, 'state'>>(call.flags.has('wait') ? '/wait' : '/'));
    call.tell([answer?.state ?? 'offline']);
    return answer?.state === 'running' ? 0 : 1;
  },

  async show(call) {
    const { client, flags, words } = call;
    const only = [...flags.list('property'), ...flags.list('P')];
    const blocks = words.length > 0 ? [] : [await client.get<Properties>(withQuery('/properties', { only }))];
    for (const name of await call.units(words))
      blocks.push(await client.get<Properties>(withQuery(unitPath(name, '/properties'), { only })));
    const bare = flags.has('value') || flags.has('P');
    const isShown = (key: string, value: string): boolean =>
      only.length > 0 ? only.includes(key) : value !== '' || flags.has('all');
    const lines = blocks.map((block) =>
      Object.entries(block).flatMap(([key, values]) =>
        values.filter((value) => isShown(key, value)).map((value) => (bare ? value : `${key}=${value}`)),
      ),
    );
    writeLines(
      1,
      lines.flatMap((block, index) => (index > 0 ? ['', ...block] : block)),
    );
    return 0;
  },
};
