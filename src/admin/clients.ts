import { z } from 'zod';
import { clientToJson } from '../config/client-json.ts';
import type { ClientList } from '../config/client-list.ts';
import { ANY_TENANT, CLIENT_TYPES } from '../config/client-types.ts';
import { id as bodyId } from '../config/values.ts';
import { forbidden, invalidRequest, SetupError } from '../errors.ts';
import { type ClientEditing, clientUnknown, DEFAULT_OVERLAP, namesVariable } from '../oauth/clients/editing.ts';
import { type Administrator, assertUnconfined } from './administrator.ts';
import type { Route } from './route.ts';

// It would be filled in from the server's environment, and then be shown.
const literal = z
  .string()
  .refine((text) => !namesVariable(text), 'must not name a variable: edit clients.json for that');
const list = z.array(literal);
const shared = { client_name: literal, scope: literal, grant_types: list, redirect_uris: list, audience: list };
const editable = {
  ...shared,
  post_logout_redirect_uris: list,
  allowed_origins: list,
  require_mfa: z.boolean(),
  introspect: z.boolean(),
};

const newTenant = z
  .union([bodyId, z.literal(ANY_TENANT)], { error: `must be a tenant's id, or "${ANY_TENANT}"` })
  .describe(`"${ANY_TENANT}" makes a client for all tenants. By default, the setting admin.newClientTenant`);

const client = z.looseObject({ client_id: z.string(), public: z.boolean() });
const withSecret = z.looseObject({
  client_id: z.string(),
  client_secret: z.string().optional().describe('Shown this once'),
});

/** `editing` is there where `admin.editClients` is on. */
export function clientRoutes(route: Route, clients: ClientList, editing: ClientEditing | undefined) {
  const visibleTo = ({ confinedTo }: Administrator) =>
    clients.all().filter(({ tenant_id }) => confinedTo === undefined || tenant_id === confinedTo);

  function show(admin: Administrator, clientId: string) {
    const found = visibleTo(admin).find(({ client_id }) => client_id === clientId);
    if (!found) throw clientUnknown(clientId);
    return clientToJson(found);
  }

  async function write<Result>(admin: Administrator, act: (editing: ClientEditing) => Promise<Result>) {
    assertUnconfined(admin, 'edit clients');
    if (!editing)
      throw forbidden('clients_read_only', 'clients are not edited here: see the setting admin.editClients');
    return act(editing).catch((error) => {
      if (/^(EROFS|EACCES|EPERM|EBUSY)$/.test(error.code))
        throw forbidden('clients_read_only', 'the server may not write clients.json');
      throw error instanceof SetupError
        ? invalidRequest('client_invalid', error.message.replace(/^.*clients\.json:? *| \(--[\w-]+\)/gm, ''))
        : error;
    });
  }

  return [
    route('get', '/api/clients', {
      summary: 'List clients, without their secrets',
      answer: z.object({ items: z.array(client) }),
      run: async ({ admin }) => ({ items: visibleTo(admin).map(clientToJson) }),
    }),
    route('post', '/api/clients', {
      summary: 'Add a client of a kind, with a fresh secret unless it is public',
      json: z
        .strictObject({ ...shared, tenant_id: newTenant })
        .partial()
        .extend({ client_id: literal, type: z.enum(CLIENT_TYPES) }),
      answer: withSecret,
      status: 201,
      run({ admin, body: { client_id, client_name, grant_types, redirect_uris, tenant_id, ...same } }) {
        const request = {
          ...same,
          name: client_name,
          grantTypes: grant_types,
          redirectUri: redirect_uris,
          tenant: tenant_id,
        };
        return write(admin, (file) => file.add(client_id, request, admin));
      },
    }),
    route('get', '/api/clients/:clientId', {
      summary: 'Show a client, without its secrets',
      answer: client,
      run: async ({ admin, path: { clientId = '' } }) => show(admin, clientId),
    }),
    route('patch', '/api/clients/:clientId', {
      summary: 'Change a client. null puts a key back to its default',
      json: z.strictObject(
        Object.fromEntries(Object.entries(editable).map(([key, schema]) => [key, schema.nullish()])),
      ),
      answer: client,
      async run({ admin, path: { clientId = '' }, body, assertAsShown }) {
        const changes = Object.fromEntries(Object.entries(body).map(([key, value]) => [key, value ?? undefined]));
        // The file may have been edited by hand since this server last read it.
        await write(admin, (file) =>
          file.edit(clientId, changes, admin, (inFile) => assertAsShown(clientToJson(inFile))),
        );
        return show(admin, clientId);
      },
    }),
    route('post', '/api/clients/:clientId/secret', {
      summary: 'Give a client a fresh secret, beside which the old one works for a while',
      json: z.strictObject({ overlap: z.int().min(0).max(1e9).default(DEFAULT_OVERLAP).describe('In seconds') }),
      answer: withSecret,
      run: ({ admin, path: { clientId = '' }, body }) =>
        write(admin, (file) => file.rotateSecret(clientId, body.overlap, admin)),
    }),
    route('delete', '/api/clients/:clientId', {
      summary: 'Remove a client, which ends its tokens and consents',
      run: ({ admin, path: { clientId = '' } }) => write(admin, (file) => file.remove(clientId, admin)),
    }),
  ];
}
