// Variables that bootwave's Node needs otherwise than a service does. The start scripts (scripts.ts) put them aside under
// another name, and the launcher puts them back, so that the programs we start still get them.
export const HELD_VARIABLES = ['NODE_OPTIONS', 'LD_LIBRARY_PATH', 'LD_PRELOAD'] as const;

/** Its value is empty where the variable was not set, and otherwise `=` and the variable's value. */
export const heldName = (name: string): string => `BOOTWAVE_HELD_${name}`;

export function restoreHeldVariables(): void {
  for (const name of HELD_VARIABLES) {
    const held = process.env[heldName(name)];
    if (held === undefined) continue;
    delete process.env[heldName(name)];
    if (held === '') delete process.env[name];
    else process.env[name] = held.slice(1);
  }
}
