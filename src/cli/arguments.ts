// Parsers for the values of options. Commander calls each with the text, and with what earlier uses of the option gave.

import { InvalidArgumentError } from 'commander';
import { SetupError } from '../errors.ts';
import { parseId } from '../values/id.ts';

/** Makes the parser of an id. `name` is the option's, for the message. */
export const idArgument = (name: string) => (text: string) => parseId(text, name);

/** Parses an option that may be repeated, or hold several values with commas between them. */
export function commaList(text: string, earlier: string[] = []): string[] {
  const items = text.split(',').map((item) => item.trim());
  return [...earlier, ...items.filter(Boolean)];
}

/** Parses an option that may be repeated, and whose values may hold commas. */
export const repeated = (text: string, earlier: string[] = []) => [...earlier, text];

/** Parses scope names with spaces or commas between them, and gives them with spaces. */
export const scopeArgument = (text: string) => text.replaceAll(',', ' ');

/** Parses JSON. */
export function jsonArgument(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new InvalidArgumentError('It must be JSON.');
  }
}

/** Parses a whole number from 0 up. */
export function countArgument(text: string): number {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number.');
}

/** Parses `true` or `false`. */
export function booleanArgument(text: string): boolean {
  if (text === 'true' || text === 'false') return text === 'true';
  throw new InvalidArgumentError('It must be true or false.');
}

/**
 * Parses the value of an option for which `''` clears the field, and gives `null` for that. The action must call this
 * itself, since Commander would turn a `null` from a parser back into `''`.
 */
export function clearable<Value>(text: string | undefined, parse: (text: string) => Value): Value | null | undefined {
  if (text === undefined) return undefined;
  return text === '' ? null : parse(text);
}

/** Refuses an `edit` command that was given nothing to change. */
export function assertChanges(changes: object): void {
  const hasChange = Object.values(changes).some((value) => value !== undefined);
  if (!hasChange) throw new SetupError('Say what to change: see --help.');
}
