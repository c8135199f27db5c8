// `status` and `help`: the verbs that describe a unit, which they take by its name or by the id of one of its processes.
import { spawnSync } from 'node:child_process';
import { ifFound } from '../../../control/client.js';
import { statusLines } from '../../../report/status.js';
import { lookOf, safe, toJson } from '../../../report/terminal.js';
import { lastLog } from '../../shared/last-lines.js';
import { writeAll, writeLines } from '../../shared/write.js';
import type { Call, Handler } from '../call.js';
import { selectedUnits, wantsJson } from '../listing.js';

/** LSB's code for a status that is unknown. */
const UNKNOWN = 4;

/** Gives the first code that is not 0. A word of digits is a process id, and one that is in no unit has the code `unknown`. */
async function showEach(call: Call, words: readonly string[], unknown: number, show: typeof showUnit): Promise<number> {
  const names: (string | undefined)[] = [];
  for (const word of words) {
    if (!/^\d+$/.test(word)) names.push(...(await call.units([word])));
    else {
      const unit = await ifFound(call.client.get('/process/{id}', { id: word }));
      if (!unit) writeLines(2, [`Failed to get unit for PID ${word}: PID ${word} does not belong to any loaded unit.`]);
      names.push(unit?.name);
    }
  }
  const codes: number[] = [];
  for (const name of names) codes.push(name === undefined ? unknown : await show(call, name, codes.length === 0));
  return codes.find(Boolean) ?? 0;
}

async function showSystem({ client }: Call): Promise<void> {
  const [{ state, unit }, units] = await Promise.all([client.get('/'), client.get('/units')]);
  writeLines(1, [
    `● ${unit}`,
    `    State: ${state}`,
    `     Jobs: ${units.filter(({ job }) => job).length} queued`,
    `   Failed: ${units.filter(({ activeState }) => activeState === 'failed').length} units`,
  ]);
}

async function showUnit(call: Call, name: string, isFirst: boolean): Promise<number> {
  const { client, flags } = call;
  const unit = await ifFound(client.get('/unit/{name}', { name }));
  if (!unit) {
    writeLines(2, [`Unit ${name} could not be found.`]);
    return UNKNOWN;
  }
  if (unit.changedOnDisk) call.warnOfChange(unit.name);
  const log = await lastLog(client, name, Number(flags.value('lines') ?? 10));
  // As in systemd, `--output` changes only how the log below the status is printed.
  const isOwnForm = wantsJson(call) || flags.value('output') === 'cat';
  writeLines(1, [
    ...(isFirst ? [] : ['']),
    ...statusLines(unit, isOwnForm ? [] : log, Date.now(), lookOf(false, 4096), call.timestampStyle),
  ]);
  if (isOwnForm && log.length > 0)
    writeAll(
      1,
      `\n${log.map(({ message }) => (wantsJson(call) ? toJson({ _SYSTEMD_UNIT: unit.name, MESSAGE: message }, 0) : `${safe(message)}\n`)).join('')}`,
    );
  return unit.activeState === 'active' || unit.activeState === 'reloading' ? 0 : 3;
}

/** Shows the manual pages that Documentation= names, and prints the other addresses. */
async function showDocumentation(call: Call, name: string): Promise<number> {
  const { Documentation = [], LoadState = [] } = await call.client.get('/unit/{name}/properties', {
    name,
    only: ['Documentation', 'LoadState'],
  });
  if (LoadState.includes('not-found')) {
    writeLines(2, [`Unit ${name} could not be found.`]);
    return 1;
  }
  const addresses = Documentation.flatMap((line) => line.split(' '))
    .map((word) => word.replace(/^"|"$/g, ''))
    .filter(Boolean);
  if (addresses.length === 0) writeLines(2, [`Documentation for ${name} not known.`]);
  let code = 0;
  for (const address of addresses) {
    const [, page, section] = /^man:([^-(][^(]*)(?:\((\w+)\))?$/.exec(address) ?? [];
    if (page === undefined) writeLines(1, [safe(`Additional documentation: ${address}`)]);
    else if (spawnSync('man', section ? [section, page] : [page], { stdio: 'inherit' }).error) {
      writeLines(2, [safe(`Cannot show ${address}: man is not installed.`)]);
      code = 1;
    }
  }
  return code;
}

export const HANDLERS: Readonly<Record<string, Handler>> = {
  async status(call) {
    const { flags, words } = call;
    if (words.length === 0) {
      const isFiltered = flags.has('type') || call.states.length > 0;
      if (!isFiltered) await showSystem(call);
      const units = isFiltered || flags.has('all') ? await selectedUnits(call) : [];
      for (const [index, { name, loadState }] of units.entries())
        if (loadState !== 'not-found') await showUnit(call, name, isFiltered && index === 0);
      return 0;
    }
    return showEach(call, words, UNKNOWN, showUnit);
  },

  help: (call) => showEach(call, call.required('a unit; --help lists the verbs and options'), 1, showDocumentation),
};
