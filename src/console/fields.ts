// Turns a record into a form's inputs, and the posted form into changes.
//
// A form changes only the fields that were edited in it, so that it never undoes what someone else has changed meanwhile.
// To tell which those are, each input has a hidden twin, `was.<name>`, with a checksum of the text that it first showed.

import { conflict, invalidRequest } from '../errors.ts';
import type { Params } from '../http/params.ts';
import { digest } from '../state/vault.ts';

/** The kind of an input. `required` is text that must be filled in, and an array is a choice among its words. */
type Kind = 'text' | 'required' | 'password' | 'flag' | 'list' | 'json' | readonly string[];

/** The inputs of a form, by the names that the admin API gives those fields. */
export type Fields = Record<string, Kind>;

/** The value that each kind of input gives. An emptied text gives null. */
interface ValueOfKind {
  text: string | null;
  required: string | null;
  password: string;
  flag: boolean;
  list: string[];
  json: Record<string, unknown>;
}

type ValueOf<Input extends Kind> = Input extends keyof ValueOfKind ? ValueOfKind[Input] : Input[number];

/** The edited fields of a form with these inputs. The compiler holds them against the body that an operation takes. */
type Changes<Inputs extends Fields> = { [Name in keyof Inputs]?: ValueOf<Inputs[Name]> };

/** A user, role, client or the like, as the admin API gives it. */
type ApiRecord = Record<string, unknown>;

/** Ignores the carriage returns that a browser adds to the lines of a textarea. */
const checksumOf = (text: string) => digest(text.replace(/\r/g, '')).slice(0, 16);

/** A record's value as its input shows it. */
function toText(kind: Kind, value: unknown): string {
  if (value === undefined || value === null || value === false) return '';
  if (kind === 'list') return (value as string[]).join('\n');
  if (kind === 'json') return JSON.stringify(value);
  return String(value);
}

function parseLines(text: string): string[] {
  const lines = text.split('\n').map((line) => line.trim());
  return lines.filter((line) => line !== '');
}

function parseJson(name: string, text: string): unknown {
  try {
    return JSON.parse(text || '{}');
  } catch {
    throw invalidRequest('parameter_invalid', `${name} must be JSON`, { field: name });
  }
}

/** An input's text as the admin API takes it. */
function toValue(name: string, kind: Kind, text: string): unknown {
  if (kind === 'flag') return text !== '';
  if (kind === 'list') return parseLines(text);
  if (kind === 'json') return parseJson(name, text);
  if (kind === 'password') return text;
  return text.trim() || null;
}

/**
 * Lists a form's inputs for the template, filled in from `record`. After a refusal, `typed` is the form as it was posted,
 * and the inputs show that instead. A password is never shown.
 */
export function inputsFor(fields: Fields, record: ApiRecord = {}, typed?: Params) {
  return Object.entries(fields).map(([name, kind]) => {
    const recordText = toText(kind, record[name]);
    const text = typed ? (typed[name] ?? '') : recordText;
    return {
      name,
      kind,
      value: kind === 'password' ? '' : text,
      was: typed?.[`was.${name}`] ?? checksumOf(recordText),
    };
  });
}

/** Whether `text` is what the form first showed in this field. */
function wasShown(form: Params, name: string, text: string): boolean {
  const shownChecksum = form[`was.${name}`] ?? checksumOf('');
  return checksumOf(text) === shownChecksum;
}

/**
 * Gives the fields that were edited in a posted form, as a body for the admin API. For a form that edits a record,
 * `current` is that record as it is now. The form is refused if someone else has changed one of the same fields.
 */
export function changesIn<Inputs extends Fields>(form: Params, fields: Inputs, current?: ApiRecord): Changes<Inputs> {
  const textOf = (name: string) => form[name] ?? '';
  const edited = Object.entries(fields).filter(([name]) => !wasShown(form, name, textOf(name)));

  for (const [name, kind] of edited) {
    if (current && !wasShown(form, name, toText(kind, current[name]))) {
      throw conflict('changed_meanwhile', `${name} was changed meanwhile`, name);
    }
  }

  const changes = edited.map(([name, kind]) => [name, toValue(name, kind, textOf(name))]);
  return Object.fromEntries(changes);
}
