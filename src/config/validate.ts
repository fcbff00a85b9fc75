import { closest } from 'fastest-levenshtein';
import type { z } from 'zod';
import { SetupError } from '../errors.ts';
import { keyPath } from './variables.ts';

type Issue = z.core.$ZodIssue;

/** The end of a message about a misspelt word, which names the most similar of `choices`. */
export const nearest = (word: string, choices: readonly string[]) =>
  `the nearest valid one is "${closest(word, choices)}"`;

function mustBeOneOf(choices: unknown[], input: unknown): string {
  const words = choices.map(String);
  const hint = typeof input === 'string' ? `; ${nearest(input, words)}` : '';
  return `must be one of ${words.join(', ')}${hint}`;
}

/**
 * Words a fault for the operator, or gives nothing to keep zod's own message. zod shows the schema at fault to this
 * function alone, so the hints that need the schema are written here.
 */
const describeIssue: z.core.$ZodErrorMap = (issue) => {
  switch (issue.code) {
    case 'unrecognized_keys': {
      const known = Object.keys((issue.inst as z.ZodObject).shape);
      return issue.keys.map((key) => `unknown key "${key}"; ${nearest(key, known)}`).join('; ');
    }
    case 'invalid_key':
      return issue.issues[0]?.message;
    case 'invalid_value':
      return mustBeOneOf(issue.values, issue.input);
    case 'invalid_union': {
      const { options, discriminator, input } = issue;
      if (!Array.isArray(options) || typeof discriminator !== 'string') return undefined;
      return mustBeOneOf(options, (input as Record<string, unknown>)[discriminator]);
    }
    case 'invalid_type':
      return issue.input === undefined ? 'is required' : undefined;
    default:
      return undefined;
  }
};

/** The strings that can be read as a value of each other type. */
const CONVERTIBLE: Record<string, RegExp> = { number: /^(0|[1-9]\d{0,14})$/, boolean: /^(true|false)$/ };

type Container = Record<PropertyKey, unknown>;

/**
 * Where the schema wants a number or a boolean and `data` has "3000" or "true", converts that string in place. It says
 * whether it did. This is for variables, which can only stand in a string.
 */
function convertText(data: unknown, issue: Issue): boolean {
  if (issue.code !== 'invalid_type') return false;
  const key = issue.path.at(-1);
  if (key === undefined) return false;

  let container = data as Container;
  for (const outerKey of issue.path.slice(0, -1)) container = container[outerKey] as Container;

  const text = container[key];
  if (typeof text !== 'string' || !CONVERTIBLE[issue.expected]?.test(text)) return false;
  container[key] = JSON.parse(text);
  return true;
}

/**
 * Checks `data` against a schema, and gives the result. Otherwise it throws a `SetupError` that lists every fault.
 * `sourceOf` names the file or variable that a key came from.
 */
export function validate<T>(schema: z.ZodType<T>, data: unknown, sourceOf: (path: PropertyKey[]) => string): T {
  // Compiling a schema pays only where it runs many times.
  const result = schema.safeParse(data, { error: describeIssue, jitless: true });
  if (result.success) return result.data;

  const { issues } = result.error;
  const converted = issues.map((issue) => convertText(data, issue));
  if (converted.includes(true)) return validate(schema, data, sourceOf);

  const lines = issues.map(({ path, message }) => [sourceOf(path), keyPath(path), message].filter(Boolean).join(': '));
  throw new SetupError(lines.join('\n'));
}
