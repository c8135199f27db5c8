// The object paths under which units and jobs appear on the bus.
export const MANAGER_PATH = '/org/freedesktop/systemd1';
export const UNITS_PATH = `${MANAGER_PATH}/unit`;
export const JOBS_PATH = `${MANAGER_PATH}/job`;

/** A path holds only letters, digits and `_`, so any other character, and a digit at the start, is written as `_` and its code. */
export const escapeLabel = (name: string): string =>
  name.replace(/^\d|[^A-Za-z0-9]/g, (character) => `_${character.charCodeAt(0).toString(16).padStart(2, '0')}`);

export const unescapeLabel = (label: string): string =>
  label.replace(/_([\da-f]{2})/gi, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)));

export const pathOfUnit = (name: string): string => `${UNITS_PATH}/${escapeLabel(name)}`;

/** With no id, the path that stands for "no job". */
export const pathOfJob = (id: number | undefined): string => (id === undefined ? '/' : `${JOBS_PATH}/${id}`);
