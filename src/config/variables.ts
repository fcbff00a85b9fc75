import { SetupError } from '../errors.ts';

/** Environment variables, as in `process.env`. */
export type Environment = Record<string, string | undefined>;

/** Captures the second $ of an escape, the variable's name, and its default. */
const VARIABLE = /\$(\$?)\{([A-Za-z_]\w*)(?::-([^}]*))?\}/g;

/** Writes the place of a value in a file for a message, such as `webhooks[0].url`. */
export function keyPath(path: PropertyKey[]): string {
  const steps = path.map((key, index) => {
    if (typeof key === 'number') return `[${key}]`;
    return index === 0 ? String(key) : `.${String(key)}`;
  });
  return steps.join('');
}

/** Replaces `${VAR}` and `${VAR:-default}` in every string. `$${VAR}` stands for the text `${VAR}`. */
export function expandVariables(value: unknown, env: Environment, file: string, path: PropertyKey[] = []): unknown {
  const expand = (inner: unknown, key: PropertyKey) => expandVariables(inner, env, file, [...path, key]);
  if (Array.isArray(value)) return value.map(expand);
  if (typeof value === 'object' && value !== null) {
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, expand(inner, key)]));
  }
  if (typeof value !== 'string') return value;

  return value.replace(VARIABLE, (whole, escaped, name, fallback) => {
    if (escaped) return whole.slice(1);
    const found = env[name] || fallback;
    if (found === undefined) {
      throw new SetupError(`${file}: ${keyPath(path)}: the environment variable ${name} is not set`);
    }
    return found;
  });
}
