// Sets a new home up, for `init` and for the first `serve`.

import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Command } from 'commander';
import { clientsFile, loadSettings, parseClients, settingsFile } from '../config/home.ts';
import { isRefusal } from '../errors.ts';
import { packageFile } from '../package-files.ts';
import { DEFAULT_TENANT } from '../values/id.ts';
import type { Backend } from '../wiring/backend.ts';
import { CLI, homeOf } from './backend.ts';
import { print, table } from './output.ts';

/** The secrets that setting up has made, which are shown once. */
export interface Credentials {
  clients: { client_id: string; client_secret?: string }[];
  /** Absent where the database already had an `admin`. */
  admin?: { username: string; password: string };
}

const ADMIN_PASSWORD_LENGTH = 24;
const CLIENT_SECRET_LENGTH = 48;

const randomHex = (characters: number) => randomBytes(characters).toString('hex').slice(0, characters);
const readExample = (name: string) => readFileSync(packageFile('config', `${name}.example.json`), 'utf8');

/** Writes a file unless it exists, and says whether it did. */
function writeIfMissing(file: string, text: string): boolean {
  mkdirSync(dirname(file), { recursive: true });
  try {
    writeFileSync(file, text, { flag: 'wx', mode: 0o600 });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EEXIST') return false;
    throw error;
  }
}

async function createAdmin({ accounts, settings }: Backend): Promise<Credentials['admin']> {
  const password = randomHex(Math.max(ADMIN_PASSWORD_LENGTH, settings.passwords.minLength));
  const admin = { username: 'admin', password };
  try {
    await accounts.create({ ...admin, tenantId: DEFAULT_TENANT, authorities: ['ROLE_ADMIN'] }, CLI, {
      isSignUp: false,
    });
    return admin;
  } catch (error) {
    if (isRefusal(error, 'username_taken')) return undefined;
    throw error;
  }
}

/** Whether a home has been set up. */
export const isInitialized = (home: string) => existsSync(clientsFile(home));

/** Makes whichever of the settings, the user `admin` and the clients is missing. It overwrites nothing. */
export async function initialize(backend: Backend): Promise<Credentials> {
  const file = clientsFile(backend.home);
  const text = readExample('clients').replace(/\$\{\w+_SECRET\}/g, () => randomHex(CLIENT_SECRET_LENGTH));
  writeIfMissing(settingsFile(backend.home), readExample('menshen'));
  const admin = await createAdmin(backend);

  // The clients are written last, since their file marks the home as set up.
  const made = writeIfMissing(file, text) ? parseClients(text, file) : [];
  return {
    clients: made.map(({ client_id, client_secret }) => ({ client_id, client_secret })),
    admin,
  };
}

/** A command that gets a token with the new credentials. */
function curlExample({ clients, admin }: Credentials, issuer: string): string | undefined {
  const app = clients.find(({ client_id }) => client_id === 'app');
  if (!app || !admin) return undefined;
  return `curl -u app:${app.client_secret} -d grant_type=password -d username=admin -d password=${admin.password} ${issuer}/oauth/token`;
}

/** Prints the credentials that setting up has made, and how to try them. */
export function printCredentials(command: Command, credentials: Credentials, issuer: string): void {
  const { clients, admin } = credentials;
  const rows = clients.map(({ client_id, client_secret }) => ['  client', client_id, 'secret', client_secret]);
  if (admin) rows.unshift(['  user', admin.username, 'password', admin.password]);

  const lines = ['', 'These credentials are shown once:', '', table(rows), ''];
  // The settings are read anew, since setting up may have just written them.
  if (admin && loadSettings(homeOf(command)).admin.console) lines.push(`Sign in to the console at ${issuer}/admin`, '');
  const curl = curlExample(credentials, issuer);
  if (curl) lines.push('Get a token:', '', `  ${curl}`, '');

  const text = rows.length > 0 ? lines.join('\n') : 'This home is already set up.';
  print(command, { issuer, admin, clients, curl }, text);
}
