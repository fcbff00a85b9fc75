import { z } from 'zod';
import type { Client } from '../config/client.ts';
import { clientToJson } from '../config/client-json.ts';
import type { ClientList } from '../config/client-list.ts';
import { ANY_TENANT, CLIENT_TYPES } from '../config/client-types.ts';
import { id as bodyId } from '../config/values.ts';
import { forbidden, invalidRequest, SetupError } from '../errors.ts';
import { type ClientEditing, clientUnknown, DEFAULT_OVERLAP, namesVariable } from '../oauth/clients/editing.ts';
import { type Administrator, assertUnconfined } from './administrator.ts';
import type { Route } from './route.ts';

/** Text that names no variable. A variable would be filled in from the server's environment, and then be shown. */
const literal = z
  .string()
  .refine((text) => !namesVariable(text), 'must not name a variable: edit clients.json for that');
const list = z.array(literal);

const clientChanges = z.strictObject({
  client_name: literal.nullish(),
  scope: literal.nullish(),
  grant_types: list.nullish(),
  redirect_uris: list.nullish(),
  audience: list.nullish(),
  post_logout_redirect_uris: list.nullish(),
  allowed_origins: list.nullish(),
  require_mfa: z.boolean().nullish(),
  introspect: z.boolean().nullish(),
});

const newTenant = z
  .union([bodyId, z.literal(ANY_TENANT)], { error: `must be a tenant's id, or "${ANY_TENANT}"` })
  .describe(`"${ANY_TENANT}" makes a client for all tenants. By default, the setting admin.newClientTenant`);

const newClient = z.strictObject({
  client_name: literal.optional(),
  scope: literal.optional(),
  grant_types: list.optional(),
  redirect_uris: list.optional(),
  audience: list.optional(),
  tenant_id: newTenant.optional(),
  client_id: literal,
  type: z.enum(CLIENT_TYPES),
});

const client = z.looseObject({ client_id: z.string(), public: z.boolean() });
const withSecret = z.looseObject({
  client_id: z.string(),
  client_secret: z.string().optional().describe('Shown this once'),
});

/** The system's error codes for a file that may not be written. */
const READ_ONLY_CODES = ['EROFS', 'EACCES', 'EPERM', 'EBUSY'];

/** What a message for the command line has, and an answer of the API must not: the file's path, and hints at options. */
const PATH_AND_OPTIONS = /^.*clients\.json:? *| \(--[\w-]+\)/gm;

/** Turns a failure to edit clients.json into a refusal, where it is one that the administrator can act on. */
function explainFailure(error: unknown): unknown {
  const { code = '' } = error as NodeJS.ErrnoException;
  if (READ_ONLY_CODES.includes(code)) return forbidden('clients_read_only', 'the server may not write clients.json');
  if (error instanceof SetupError) return invalidRequest('client_invalid', error.message.replace(PATH_AND_OPTIONS, ''));
  return error;
}

/** The API takes a key away with null, and the file's editor with `undefined`. */
function nullsToUndefined(changes: object) {
  return Object.fromEntries(Object.entries(changes).map(([key, value]) => [key, value ?? undefined]));
}

/** The operations on the clients in clients.json. `editing` is given only where `admin.editClients` is on. */
export function clientRoutes(route: Route, clients: ClientList, editing: ClientEditing | undefined) {
  function visibleTo({ confinedTo }: Administrator) {
    if (confinedTo === undefined) return clients.all();
    return clients.all().filter(({ tenant_id }) => tenant_id === confinedTo);
  }

  function show(admin: Administrator, clientId: string) {
    const found = visibleTo(admin).find(({ client_id }) => client_id === clientId);
    if (!found) throw clientUnknown(clientId);
    return clientToJson(found);
  }

  /** Every change to the file goes through here, so that none can skip these two checks. */
  async function editFile<Result>(admin: Administrator, edit: (file: ClientEditing) => Promise<Result>) {
    assertUnconfined(admin, 'edit clients');
    if (!editing) {
      throw forbidden('clients_read_only', 'clients are not edited here: see the setting admin.editClients');
    }
    try {
      return await edit(editing);
    } catch (error) {
      throw explainFailure(error);
    }
  }

  return [
    route('GET /api/clients', {
      name: 'listClients',
      summary: 'List clients, without their secrets',
      answer: z.object({ items: z.array(client) }),
      run: async ({ admin }) => ({ items: visibleTo(admin).map(clientToJson) }),
    }),
    route('POST /api/clients', {
      name: 'createClient',
      summary: 'Add a client of a kind, with a fresh secret unless it is public',
      json: newClient,
      answer: withSecret,
      status: 201,
      run({ admin, body }) {
        const { client_id, client_name, grant_types, redirect_uris, tenant_id, ...sameNamed } = body;
        const request = {
          ...sameNamed,
          name: client_name,
          grantTypes: grant_types,
          redirectUri: redirect_uris,
          tenant: tenant_id,
        };
        return editFile(admin, (file) => file.add(client_id, request, admin));
      },
    }),
    route('GET /api/clients/:clientId', {
      name: 'getClient',
      summary: 'Show a client, without its secrets',
      answer: client,
      run: async ({ admin, path }) => show(admin, path.clientId),
    }),
    route('PATCH /api/clients/:clientId', {
      name: 'changeClient',
      summary: 'Change a client. null puts a key back to its default',
      json: clientChanges,
      answer: client,
      async run({ admin, path, body, assertAsShown }) {
        // The file may have been edited by hand since this server last read it.
        const precondition = (inFile: Client) => assertAsShown(clientToJson(inFile));
        await editFile(admin, (file) => file.edit(path.clientId, nullsToUndefined(body), admin, precondition));
        return show(admin, path.clientId);
      },
    }),
    route('POST /api/clients/:clientId/secret', {
      name: 'rotateSecret',
      summary: 'Give a client a fresh secret, beside which the old one works for a while',
      json: z.strictObject({ overlap: z.int().min(0).max(1e9).default(DEFAULT_OVERLAP).describe('In seconds') }),
      answer: withSecret,
      run: ({ admin, path, body }) => editFile(admin, (file) => file.rotateSecret(path.clientId, body.overlap, admin)),
    }),
    route('DELETE /api/clients/:clientId', {
      name: 'removeClient',
      summary: 'Remove a client, which ends its tokens and consents',
      run: ({ admin, path }) => editFile(admin, (file) => file.remove(path.clientId, admin)),
    }),
  ];
}
