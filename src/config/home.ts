// Reads the two files in a home's config/ folder: the settings and the clients.

import { join } from 'node:path';
import { SetupError } from '../errors.ts';
import { type Client, clientsSchema } from './client.ts';
import { parseJsonc, readText } from './jsonc.ts';
import { type Settings, settingsSchema } from './settings.ts';
import { validate } from './validate.ts';
import { type Environment, expandVariables } from './variables.ts';

/** The settings that a variable such as MENSHEN_PORT overrides. */
const OVERRIDABLE = ['issuer', 'host', 'port', 'database', 'redis', 'secret'];

const variableFor = (setting: string) => `MENSHEN_${setting.toUpperCase()}`;

/** The path of a home's menshen.json. */
export const settingsFile = (home: string) => join(home, 'config', 'menshen.json');

/** The path of a home's clients.json. */
export const clientsFile = (home: string) => join(home, 'config', 'clients.json');

/** Reads and checks a home's settings, with the environment's overrides. With no file, all have their defaults. */
export function loadSettings(home: string, env: Environment = process.env): Settings {
  const file = settingsFile(home);
  const written = parseJsonc(readText(file) ?? '', file) ?? {};
  if (typeof written !== 'object' || Array.isArray(written)) throw new SetupError(`${file}: must be a JSON object`);

  const overridden = OVERRIDABLE.filter((key) => env[variableFor(key)]);
  const fromEnvironment = Object.fromEntries(overridden.map((key) => [key, env[variableFor(key)]]));
  // An overridden setting is dropped first, so that the variables in its value need not be set.
  const notOverridden = Object.fromEntries(Object.entries(written).filter(([key]) => !overridden.includes(key)));
  const fromFile = expandVariables(notOverridden, env, file) as object;

  function sourceOf(path: PropertyKey[]): string {
    const setting = String(path[0]);
    return overridden.includes(setting) ? variableFor(setting) : file;
  }
  return validate(settingsSchema, { ...fromFile, ...fromEnvironment }, sourceOf);
}

/** Checks the text of a clients.json, and gives its clients. `file` is the name to use in messages. */
export function parseClients(text: string, file: string, env: Environment = process.env): Client[] {
  const written = parseJsonc(text, file);
  if (!Array.isArray(written)) throw new SetupError(`${file}: must be a JSON array of clients`);
  return validate(clientsSchema, expandVariables(written, env, file), () => file);
}

/** Reads the text of a home's clients.json, which must exist. */
export function readClientsText(home: string): string {
  const text = readText(clientsFile(home));
  if (text === undefined) throw new SetupError(`${clientsFile(home)} does not exist. Run "menshen init" to make it.`);
  return text;
}

/** Reads and checks a home's clients. */
export const loadClients = (home: string) => parseClients(readClientsText(home), clientsFile(home));
