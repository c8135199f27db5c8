// The faults of enabling under systemd's error names, which clients tell apart, and in its words, which scripts look for.

import { BusError } from '../../dbus/types.js';
import type { InstallFault } from '../../load/install/fault.js';
import type { VersionRules } from '../../unit/version-rules.js';
import { invalidArguments, systemdError } from './method.js';

export function installError({ kind, subject, other, message }: InstallFault, rules: VersionRules): BusError {
  const worded = (name: string, earlier: string, later = earlier.replace(/\.$/, '')): BusError =>
    systemdError(name, rules.installErrorsAreReworded ? later : earlier);
  switch (kind) {
    case 'missing':
      return worded('NoSuchUnit', `Unit file ${subject} does not exist.`, `Unit ${subject} does not exist`);
    case 'masked':
      return worded('UnitMasked', `Unit file ${subject} is masked.`, `Unit ${subject} is masked`);
    case 'generated':
      return worded('UnitGenerated', `Unit ${subject} is transient or generated.`);
    case 'alias':
      return worded(
        'UnitLinked',
        `Refusing to operate on alias name or linked unit file: ${subject}`,
        `Refusing to operate on linked unit file ${subject}`,
      );
    case 'in-the-way': {
      const rest = `already exists${other ? ` and is a symlink to ${other}` : ''}`;
      return worded('UnitExists', `File ${subject} ${rest}.`, `File '${subject}' ${rest}`);
    }
    case 'bad-alias':
      return worded('BadUnitSetting', `Cannot alias ${subject} as ${other}.`);
    case 'bad-name':
      return worded('BadUnitSetting', `"${subject}" is not a valid unit name.`, `Invalid unit name ${subject}`);
    case 'bad-specifier':
      return worded('BadUnitSetting', `Invalid specifier in ${subject}.`, `Invalid specifier in unit ${subject}`);
    case 'needs-instance':
      return worded(
        'BadUnitSetting',
        `Destination unit ${other} is a non-template unit.`,
        `Refusing to operate on template unit ${subject} when destination unit ${other} is a non-template unit`,
      );
    case 'not-a-file':
      return new BusError('System.Error.EISDIR', message);
    case 'not-a-default':
      return invalidArguments(message);
  }
}
