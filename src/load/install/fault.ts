import { BootwaveError } from '../../base/errors.js';

export type InstallFaultKind =
  | 'missing'
  | 'masked'
  | 'generated'
  | 'alias'
  | 'in-the-way'
  | 'not-a-file'
  | 'not-a-default'
  | 'bad-alias'
  | 'bad-name'
  | 'bad-specifier'
  | 'needs-instance';

/** Why a link cannot be made. The kind and the names let the bus say the same under systemd's name for that error. */
export class InstallFault extends BootwaveError {
  constructor(
    message: string,
    readonly kind: InstallFaultKind,
    /** The unit, path or word at fault. */
    readonly subject: string,
    /** Where a link that is in the way leads, the alias that cannot be made, or the unit that cannot want a template. */
    readonly other?: string,
  ) {
    super(message);
  }
}

/** Fails a command that has made all its other links. */
export function failOn(faults: readonly InstallFault[]): void {
  if (faults.length > 0) throw new BootwaveError([...new Set(faults.map(({ message }) => message))].join('\n'));
}
