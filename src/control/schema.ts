// JSON Schemas that carry the type of their values, so that a shape is written once for the compiler and for OpenAPI.

export interface Schema<T = unknown> {
  /** Never set. It is there for the type checker. */
  readonly value?: T;
  readonly $ref?: string;
  readonly type?: string | readonly string[];
  readonly description?: string;
  readonly enum?: readonly string[];
  readonly minimum?: number;
  readonly maximum?: number;
  readonly items?: Schema;
  readonly properties?: Readonly<Record<string, Schema>>;
  readonly required?: readonly string[];
  readonly additionalProperties?: Schema;
}

export type Static<S> = S extends Schema<infer T> ? T : never;
export type FieldsOf<S> = { [Key in keyof S]: Static<S[Key]> };
export type Schemas<T> = { readonly [Key in keyof T]: Schema<T[Key]> };

export const string: Schema<string> = { type: 'string' };
export const boolean: Schema<boolean> = { type: 'boolean' };
export const integer: Schema<number> = { type: 'integer' };
export const number: Schema<number> = { type: 'number' };
export const choice = <T extends string>(...values: readonly T[]): Schema<T> => ({ type: 'string', enum: values });
export const listOf = <T>(items: Schema<T>): Schema<readonly T[]> => ({ type: 'array', items });
export const mapOf = <T>(values: Schema<T>): Schema<Readonly<Record<string, T>>> => ({
  type: 'object',
  additionalProperties: values,
});
export const described = <T>(description: string, schema: Schema<T>): Schema<T> => ({ ...schema, description });

/** Later releases may add fields. */
export const object = <Required, Optional>(
  required: Schemas<Required>,
  optional?: Schemas<Optional>,
): Schema<Readonly<Required & Partial<Optional>>> => ({
  type: 'object',
  properties: { ...required, ...optional },
  required: Object.keys(required),
});

/** The schemas that the OpenAPI document lists by name. */
export const NAMED: Record<string, Schema> = {};

export function named<Required, Optional>(name: string, required: Schemas<Required>, optional?: Schemas<Optional>) {
  const schema = object(required, optional);
  NAMED[name] = schema;
  return { $ref: `#/components/schemas/${name}` } as typeof schema;
}

type Agree<A, B> = [A, keyof A, keyof B] extends [B, keyof B, keyof A] ? unknown : never;

/**
 * Names the schema of a type that a layer above owns, and which therefore cannot be derived from it. The call compiles only
 * while the two have the same fields, and every value of the type fits the schema.
 */
export const namedFor =
  <Owned>(name: string) =>
  <R, O>(required: Schemas<R> & Agree<Owned, R & Partial<O>>, optional?: Schemas<O>) =>
    named(name, required, optional) as Schema as Schema<Owned>;

export const strings = listOf(string);
export const anyObject: Schema<object> = { type: 'object' };
