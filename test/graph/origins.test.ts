import { expect, test } from 'vitest';
import { planWith, service, target } from '../support/memory.js';

test('an implicit edge points at the last line that sets its key, and holds nothing more', () => {
  const files = {
    'main.target': target('Wants=a.service'),
    'a.service': service('', 'Slice=first.slice | ExecStart=/bin/true'),
    'a.service.d/x.conf': '# Moved.\n[Service]\nSlice=second.slice\n',
  };
  expect(planWith(files).graph.origins('a.service', 'After', 'second.slice')).toEqual([
    { kind: 'implicit', rule: 'slice', at: { file: expect.stringMatching(/a\.service\.d\/x\.conf$/), line: 3 } },
  ]);
});

test('a rule whose key is not written is given once, with no position', () => {
  const files = {
    'main.target': target('Wants=a.socket'),
    'a.socket': '[Socket]\nListenFIFO=/run/a\nListenFIFO=/run/b\n',
  };
  expect(planWith(files).graph.origins('a.socket', 'After', '-.mount')).toEqual([
    { kind: 'implicit', rule: 'mounts-for' },
  ]);
});
