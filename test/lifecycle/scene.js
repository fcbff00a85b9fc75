import { basic, ok } from '../support/api.js';
import { appClient, CALLBACK, CLIENTS, DEVICE_GRANT, OWN_APP, PASSWORD, writeFiles } from '../support/home.js';
import { eventually } from '../support/processes.js';
import { newMobile, verifiedEmail } from '../support/server.js';

/** What a narrowed client is left with. */
export const KEPT_SCOPE = 'openid menshen:admin menshen:account';

const CLIENT = {
  grant_types: [
    'password',
    'sms',
    'email',
    'openid',
    'authorization_code',
    DEVICE_GRANT,
    'refresh_token',
    'client_credentials',
  ],
  redirect_uris: [CALLBACK],
  scope: `${KEPT_SCOPE} orders`,
  authorities: ['ROLE_ADMIN'],
  auto_approve: true,
};

const CONSOLE = appClient('console', { scope: 'menshen:admin' });

/** A server has one tenant with a directory, so each scene with `slapd` needs a server of its own. */
export const DIRECTORY_TENANT = '99';

let tenants = 100;

/** A user who stands for a new entry of the directory, which has their password, number and address. */
async function addDirectoryUser(server, slapd, fields) {
  const mobile = newMobile();
  const entry = await slapd.addPerson({ mobile, mail: fields.email });
  const ldapEntryId = await slapd.idOf(entry);
  const user = await server.addUser({ ...fields, username: entry.username, password: undefined, mobile, ldapEntryId });
  // As at their first sign-in.
  return { ...(await server.stores.ldap.confirm(user)), entry };
}

/** The user and the client behind one credential. Events keep both up to date, so calls use today's secrets. */
async function createHolder({ server, slapd, tenantId }, clientId, credential) {
  const fields = { tenantId, authorities: ['ROLE_ADMIN', 'ROLE_CLERK'], ...verifiedEmail(), ...credential.user };
  const user = await (slapd ? addDirectoryUser(server, slapd, fields) : server.addUser(fields));
  const client = appClient(clientId, { ...CLIENT, tenant_id: tenantId, ...credential.client });
  const post = (path, form, headers) =>
    server.call(path, { form, headers: { authorization: basic(clientId, client.client_secret), ...headers } });
  const token = (form, headers) => post('/oauth/token', form, headers);
  return { server, tenantId, user: { ...user, password: PASSWORD, permissions: ['orders:read'] }, client, post, token };
}

/** A new tenant, with a user and a client for each credential, so that trying one cannot disturb another. */
export async function createScene(server, credentials, slapd) {
  const tenantId = slapd ? DIRECTORY_TENANT : String(tenants++);
  await server.stores.organization.addTenant(tenantId, `Tenant ${tenantId}`, {});
  // So that no holder is the last administrator.
  await server.addUser({ tenantId, authorities: ['ROLE_ADMIN'] });
  await server.stores.roleCatalog.set(tenantId, 'ROLE_CLERK', { permissions: ['orders:read'] }, {});
  const holders = new Map();
  for (const credential of credentials) {
    const clientId = `scene-${tenantId}-${holders.size}`;
    holders.set(credential, await createHolder({ server, slapd, tenantId }, clientId, credential));
  }

  const reloads = () => server.log().split('reloaded clients.json').length;
  async function saveClients(clients) {
    const before = reloads();
    writeFiles(server.home, { 'config/clients.json': [...CLIENTS, CONSOLE, OWN_APP, ...clients] });
    await eventually(() => reloads() > before);
  }

  const clients = [...holders.values()].map(({ client }) => client);
  await saveClients(clients);

  const root = await server.signedIn({ authorities: ['ROLE_ADMIN'] }, { client: 'console' });
  /** As an administrator of tenant 1. `line` is a method and a path below /admin/api. */
  async function admin(line, json, status) {
    const [method, path] = line.split(' ');
    return ok(await server.call(`/admin/api${path}`, { method, json, bearer: root.access_token }), status);
  }

  return {
    server,
    slapd,
    tenantId,
    holders,
    users: [...holders.values()].map(({ user }) => user),
    clients,
    saveClients,
    admin,
  };
}
