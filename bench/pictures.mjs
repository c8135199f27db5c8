// What a picture of 10,000 units costs, against the plan that it draws.
import { withScratch } from '../test/conformance/harness/paths.mjs';
import { BOOTWAVE, inTurn, ratio, timed } from './measure.mjs';
import { SHAPES, writeUnits } from './scaling.mjs';

export async function pictures() {
  for (const [name, shape] of Object.entries(SHAPES)) {
    await withScratch(async (dir) => {
      writeUnits(dir, shape, 10_000);
      const command =
        (verb, ...flags) =>
        () =>
          timed(process.execPath, [BOOTWAVE, verb, 'main.target', '--units', dir, ...flags]).ms;
      const endings = ['svg', 'html', 'mmd'];
      const graphs = endings.map((ending) => command('graph', '-o', `${dir}/boot.${ending}`));
      const [plan, ...drawn] = await inTurn(3, command('plan'), ...graphs);
      for (const [index, ending] of endings.entries())
        ratio(`10,000 units, ${name}: .${ending} against the plan`, [drawn[index], plan], 'ms', 10);
    });
  }
}
