import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { dumpDatabase } from '../support/dump.js';
import { appClient } from '../support/home.js';
import { PRIVATE, requestsInto } from './every-operation.js';
import { useAdminServer } from './support.js';

describe('every admin operation, as tenant 2 against tenant 1', () => {
  const server = useAdminServer({
    settings: { admin: { editClients: true } },
    clients: [appClient(PRIVATE, { tenant_id: 1 })],
  });
  let requests;
  const outsiders = {};
  before(async () => {
    requests = await requestsInto(server, '1');
    outsiders.administrator = server.branch;
    outsiders.client = ok(await server.token({ grant_type: 'client_credentials' }, { client: 'robot' }));
  });

  /** All that is stored of tenant 1, and the clients. */
  async function recordsOfTenantOne() {
    const { tenants, users, departments, roles, identities, authorities } = await dumpDatabase(server.stores);
    const owned = [users, departments, roles, identities].map((rows) => rows.filter((row) => row.tenant_id === 1));
    const userIds = owned[0].map(({ id }) => id);
    return {
      // Tenant 2's own count moves with its own roles.
      tenants: tenants.map((row) => (row.id === 2 ? { ...row, permission_losses: undefined } : row)),
      owned,
      authorities: authorities.filter((row) => userIds.includes(row.user_id)),
      clients: readFileSync(`${server.home}/config/clients.json`, 'utf8'),
    };
  }

  it('is in the table of this test', async () => {
    const { paths } = ok(await server.call('/admin/openapi.json', { bearer: server.root.access_token }));
    const operations = Object.entries(paths)
      .filter(([path]) => path.startsWith('/admin/'))
      .flatMap(([path, methods]) => Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`));
    expect(Object.keys(requests), 'add the new operation to every-operation.js').to.have.members(operations);
  });

  for (const who of ['administrator', 'client']) {
    it(`is refused to its ${who}, or shows nothing of tenant 1`, async () => {
      const before = await recordsOfTenantOne();
      for (const [line, { path, json, outsiderGets }] of Object.entries(requests)) {
        const [method] = line.split(' ');
        const answer = await server.call(path, { method, json, bearer: outsiders[who].access_token });
        expect(answer.status, line).to.equal(outsiderGets);
        expect(String(answer.bytes), line).not.to.include(PRIVATE);
        expect(await recordsOfTenantOne(), line).to.eql(before);
      }
    });

    it(`stays within tenant 2 where its ${who} names no tenant`, async () => {
      const before = await recordsOfTenantOne();
      for (const [line, { path, json }] of Object.entries(requests)) {
        const [method] = line.split(' ');
        const answer = await server.call(path.replace('?tenant_id=1', ''), {
          method,
          json: json && { ...json, tenant_id: undefined },
          bearer: outsiders[who].access_token,
        });
        expect(answer.status, line).to.be.below(500);
        expect(String(answer.bytes), line).not.to.include('"tenant_id":1');
        expect(await recordsOfTenantOne(), line).to.eql(before);
      }
    });
  }
});

describe("a tenant's administrator", () => {
  const server = useAdminServer();
  const asBranch = (line, json) => server.admin(line, json, server.branch);
  let imported;
  before(async () => {
    imported = await server.addUser({ tenantId: '2', externalId: 'old-1' });
  });

  it('cannot give a new user an external_id', async () => {
    refused(await asBranch('POST /users', { username: 'new', external_id: 'old-2' }), 403, 'tenant_forbidden');
  });

  it("cannot change a user's external_id", async () => {
    refused(await asBranch(`PATCH /users/${imported.id}`, { external_id: 'old-2' }), 403, 'tenant_forbidden');
  });

  it("cannot clear a user's external_id", async () => {
    refused(await asBranch(`PATCH /users/${imported.id}`, { external_id: null }), 403, 'tenant_forbidden');
  });

  it("can send a user's external_id back unchanged", async () => {
    ok(await asBranch(`PATCH /users/${imported.id}`, { external_id: 'old-1', nickname: 'Same' }));
  });

  it("cannot set the tenant's external_id", async () => {
    refused(await asBranch('PATCH /tenants/2', { external_id: 'head-office' }), 403, 'tenant_forbidden');
  });

  it("cannot clear the tenant's external_id", async () => {
    refused(await asBranch('PATCH /tenants/2', { external_id: null }), 403, 'tenant_forbidden');
  });

  it("does not see the server's warnings and totals in the overview", async () => {
    expect(ok(await asBranch('GET /overview'))).to.have.all.keys('days', 'methods');
  });

  describe('of tenant 1', () => {
    it("can clear a user's external_id", async () => {
      const { id } = await server.addUser({ tenantId: '2', externalId: 'old-3' });
      expect(ok(await server.admin(`PATCH /users/${id}`, { external_id: null }))).to.include({ external_id: null });
    });

    it("sees the server's warnings and totals in the overview", async () => {
      expect(ok(await server.admin('GET /overview'))).to.include.keys('warnings', 'messages');
    });
  });
});
