import { quote } from '../base/strings.js';
import { didYouMean } from '../base/suggest.js';
import { HttpError } from './routes/route.js';
import type { Schema } from './schema.js';

/** Checks a request's query and body against what its route takes. A field may come in either. */
export function readFields(
  allowed: Readonly<Record<string, Schema>>,
  query: URLSearchParams,
  body: string,
): Record<string, unknown> {
  const fields: Record<string, unknown> = {};
  const schemaOf = (key: string): Schema => {
    if (!Object.hasOwn(allowed, key))
      throw new HttpError(400, `there is no field ${quote(key)} here${didYouMean(key, Object.keys(allowed))}`);
    return allowed[key] as Schema;
  };
  const given = [
    ...Array.from(new Set(query.keys()), (key) => [key, fromQuery(schemaOf(key), query.getAll(key))] as const),
    ...Object.entries(parseBody(body)),
  ];
  for (const [key, value] of given) {
    const schema = schemaOf(key);
    if (!fits(schema, value)) throw new HttpError(400, `${key} must be ${expected(schema)}`);
    fields[key] = value;
  }
  return fields;
}

function parseBody(body: string): object {
  let value: unknown;
  try {
    value = body.trim() === '' ? {} : JSON.parse(body);
  } catch {
    throw new HttpError(400, 'the body is not JSON');
  }
  if (typeof value !== 'object' || value === null || Array.isArray(value))
    throw new HttpError(400, 'the body must be a JSON object');
  return value;
}

function fromQuery({ type }: Schema, values: readonly string[]): unknown {
  const last = values.at(-1) ?? '';
  if (type === 'boolean') return /^(|1|true)$/.test(last) || (/^(0|false)$/.test(last) ? false : last);
  if (type === 'integer' || type === 'number') return last === '' ? last : Number(last);
  return type === 'array' ? values : last;
}

function fits(
  { type, items = {}, enum: choices, minimum = 0, maximum = Number.MAX_SAFE_INTEGER }: Schema,
  value: unknown,
): boolean {
  if (type === 'array') return Array.isArray(value) && value.every((item) => fits(items, item));
  if (type === 'integer' || type === 'number')
    return (
      typeof value === 'number' &&
      value >= minimum &&
      value <= maximum &&
      (type === 'number' || Number.isInteger(value))
    );
  return typeof value === type && (choices?.includes(value as string) ?? true);
}

function expected({ type, enum: choices, maximum }: Schema): string {
  if (choices) return `one of ${choices.join(', ')}`;
  if (type === 'integer' || type === 'number')
    return `a number from 0${maximum === undefined ? ' up' : ` to ${maximum}`}`;
  return type === 'array' ? 'a list of strings' : type === 'boolean' ? 'true or false' : 'a string';
}
