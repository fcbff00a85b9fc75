import { appClient } from '../support/home.js';
import { useServer } from '../support/server.js';

/** A server with tenants 1 to 3, and an administrator's token for each of the first two. `options` may be a function. */
export function useAdminServer(options = {}) {
  const admin = { scope: 'menshen:admin' };
  const server = useServer(() => {
    const { clients = [], ...others } = typeof options === 'function' ? options() : options;
    const robot = appClient('robot', { ...admin, authorities: ['ROLE_ADMIN'], tenant_id: 2 });
    return { ...others, clients: [appClient('console', admin), robot, ...clients] };
  });
  before(async () => {
    for (const id of ['2', '3']) await server.stores.organization.addTenant(id, `Tenant ${id}`, {});
    server.administrator = (tenantId) =>
      server.signedIn({ tenantId, authorities: ['ROLE_ADMIN'] }, { client: 'console' });
    server.root = await server.administrator('1');
    server.branch = await server.administrator('2');
    /** `line` is a method and a path below /admin/api. */
    server.admin = (line, json, { access_token } = server.root) => {
      const [method, path] = line.split(' ');
      return server.call(`/admin/api${path}`, { method, json, bearer: access_token });
    };
  });
  return server;
}
