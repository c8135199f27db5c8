// The keys of [X-Bootwave]. systemd ignores a section whose name starts with X-, so the same file still goes to production.

import { quote } from '../../base/strings.js';
import { checkProbe, isUrl, type Probe } from '../probe.js';
import { ValueError } from '../value-error.js';
import { entries, list, noted, type Parser, setting } from './row.js';
import { expanded, fatal, flag, integer, timeout } from './values.js';

export const EXTENSION_SECTION = 'X-Bootwave';

/** A probe that cannot be read keeps the unit from loading, since ignoring it would call the service ready too early. */
const probe = (key: Probe['key']): Parser<Probe> =>
  fatal((written, context) => {
    // In a URL, %20 is an encoded space. No specifier is a digit.
    const text = context.expand(isUrl(written) ? written.replace(/%%|%(?=\d)/g, '%%') : written);
    const parsed = { key, text, at: context.at };
    checkProbe(parsed);
    return parsed;
  });

const variableName = fatal((text) => {
  if (/^[A-Za-z_]\w*$/.test(text)) return text;
  throw new ValueError(`expected the name of a variable, such as PORT, and got ${quote(text)}`);
});

export const EXTENSION = {
  Ready: noted('the service is starting until each of these holds', entries(probe('Ready'))),
  Alive: noted('the running service fails once one of these keeps failing', entries(probe('Alive'))),
  AliveIntervalSec: noted('the pause between two tries; 2s by default', setting(timeout, 2000)),
  AliveTimeoutSec: noted('how long one try may take; 3s by default', setting(timeout, 3000)),
  AliveFailures: noted('how many tries in a row must fail; 3 by default', setting(integer(1), 3)),
  FreePort: noted('in a project, each of these variables gets a port that is free', list(variableName)),
  TTY: noted('`ExecStart=` runs on a pseudo-terminal, which `bootwave attach` connects to', flag()),
  Watch: noted('paths and globs whose change restarts the service under `up --watch`', list(expanded)),
};
