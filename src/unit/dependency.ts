/** Each kind of dependency beside its inverse: the same edge, seen from its other end. */
const PAIRS = {
  Requires: 'RequiredBy',
  Requisite: 'RequisiteOf',
  Wants: 'WantedBy',
  BindsTo: 'BoundBy',
  PartOf: 'ConsistsOf',
  Upholds: 'UpheldBy',
  Conflicts: 'ConflictedBy',
  After: 'Before',
  OnFailure: 'OnFailureOf',
  OnSuccess: 'OnSuccessOf',
  Triggers: 'TriggeredBy',
  PropagatesReloadTo: 'ReloadPropagatedFrom',
  PropagatesStopTo: 'StopPropagatedFrom',
} as const;

export type DependencyKind = keyof typeof PAIRS | (typeof PAIRS)[keyof typeof PAIRS];

export const INVERSE = Object.fromEntries(
  Object.entries(PAIRS).flatMap(([kind, inverse]) => [
    [kind, inverse],
    [inverse, kind],
  ]),
) as Readonly<Record<DependencyKind, DependencyKind>>;

/** A line of a file. The path is as the planned system sees it, without any `--root`. */
export interface Position {
  readonly file: string;
  readonly line: number;
}

export type WrittenOrigin = ({ readonly kind: 'file' } & Position) | { readonly kind: 'link'; readonly path: string };

/** A dependency as it is written. Specifiers and bare templates are resolved; aliases are not. */
export interface Dependency {
  readonly kind: DependencyKind;
  readonly name: string;
  readonly origin: WrittenOrigin;
}
