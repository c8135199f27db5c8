// When each turn in a unit's life last happened. It is written at every commit, and JSON takes longer over an object than a number.

export interface Moment {
  readonly monotonic: number;
  readonly wall: number;
}

const PLACE = { changed: 0, checked: 2, started: 4, active: 6, left: 8, inactive: 10 } as const;
export type Turn = keyof typeof PLACE;

/** Each turn's monotonic and wall time, at its place. The list ends after the last turn that has happened. */
export type Moments = number[];
const NEVER = -1;

export function mark(moments: Moments, turn: Turn, { monotonic, wall }: Moment): void {
  const at = PLACE[turn];
  while (moments.length < at) moments.push(NEVER);
  moments[at] = monotonic;
  moments[at + 1] = wall;
}

export function momentOf(state: { readonly moments: Moments } | undefined, turn: Turn): Moment | undefined {
  const at = PLACE[turn];
  const wall = state?.moments[at + 1] ?? NEVER;
  return wall === NEVER ? undefined : { monotonic: state?.moments[at] ?? 0, wall };
}
