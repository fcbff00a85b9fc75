import { expect } from 'chai';
import { loadClients } from '../../src/config/home.ts';
import { useAdminServer } from '../admin/support.js';
import { consoleOf, send } from '../console/support.js';
import { ok, refused } from '../support/api.js';
import { cliFails, cliJson } from '../support/cli.js';
import { appClient, CALLBACK, makeHome, webClient, writeFiles } from '../support/home.js';
import { tempDir } from '../support/processes.js';
import { UNTHROTTLED } from '../support/server.js';
import { authorizeUrl, createVisitor } from '../support/visitor.js';

const WEB = ['--type', 'web', '--redirect-uri', CALLBACK];

const tenantIn = (home, clientId) => loadClients(home).find(({ client_id }) => client_id === clientId).tenant_id;

describe('admin.newClientTenant', () => {
  const admin = { console: true, editClients: true, newClientTenant: 2 };
  const server = useAdminServer({ settings: { ...UNTHROTTLED, admin } });
  let made = 0;

  /** Each adds a website, with the tenant that is named, if any. */
  const WAYS = {
    'clients add': (id, tenant) =>
      cliJson(server.home, ['clients', 'add', id, ...WEB, ...(tenant ? ['--tenant', tenant] : [])]),
    async 'the admin API'(client_id, tenant_id) {
      ok(await server.admin('POST /clients', { client_id, type: 'web', redirect_uris: [CALLBACK], tenant_id }), 201);
    },
    async 'the console'(client_id, tenant_id = '') {
      const open = await consoleOf(server, server.root.user);
      await send(await open('/clients'), 'add', { client_id, type: 'web', redirect_uris: CALLBACK, tenant_id });
    },
  };
  for (const [name, add] of Object.entries(WAYS)) {
    async function tenantAfterNaming(tenant) {
      const id = `site-${made++}`;
      await add(id, tenant);
      return tenantIn(server.home, id);
    }

    it(`is the tenant of a new website, in ${name}`, async () => {
      expect(await tenantAfterNaming(undefined)).to.equal('2');
    });

    it(`yields to a tenant that is named, in ${name}`, async () => {
      expect(await tenantAfterNaming('3')).to.equal('3');
    });

    it(`yields to "any", in ${name}`, async () => {
      expect(await tenantAfterNaming('any')).to.equal(undefined);
    });
  }

  it('is explained beside the console\'s field, as is "any"', async () => {
    const open = await consoleOf(server, server.root.user);
    const field = (await open('/clients')).dom.querySelector('input[name=tenant_id]').closest('label');
    expect(field.text).to.include('"any"').and.include('admin.newClientTenant');
  });

  it("keeps another tenant's users out of that website", async () => {
    await WAYS['the admin API']('closed');
    const { params } = await createVisitor().open(authorizeUrl(server, { client_id: 'closed', tenant_id: 3 }));
    expect(params).to.include({ error: 'invalid_request' });
  });

  it('holds for a client with the password grant', async () => {
    await cliJson(server.home, ['clients', 'add', 'phone', '--grant-types', 'password']);
    expect(tenantIn(server.home, 'phone')).to.equal('2');
  });

  for (const type of ['service', 'api']) {
    it(`does not hold for the type ${type}, which signs nobody in`, async () => {
      await cliJson(server.home, ['clients', 'add', `new-${type}`, '--type', type]);
      expect(tenantIn(server.home, `new-${type}`)).to.equal(undefined);
    });
  }

  it('takes no other word for a tenant, in clients add', async () => {
    expect(await cliFails(server.home, ['clients', 'add', 'x', ...WEB, '--tenant', 'all'])).to.include('--tenant');
  });

  it('takes no other word for a tenant, in the admin API', async () => {
    const body = { client_id: 'x', type: 'service', tenant_id: 'all' };
    refused(await server.admin('POST /clients', body), 400, 'parameter_invalid');
  });

  it('is none by default', async () => {
    const home = makeHome();
    await cliJson(home, ['clients', 'add', 'site', ...WEB]);
    expect(tenantIn(home, 'site')).to.equal(undefined);
  });

  it('is 1 in a new home', async () => {
    const home = tempDir();
    await cliJson(home, ['init']);
    await cliJson(home, ['clients', 'add', 'site', ...WEB]);
    expect(tenantIn(home, 'site')).to.equal('1');
  });
});

describe('a client that signs users in and belongs to no tenant', () => {
  async function warningsOf(clients, { tenants }) {
    const home = writeFiles(makeHome(), { 'config/clients.json': clients });
    if (tenants > 1) await cliJson(home, ['tenants', 'add', '2', 'Second']);
    return (await cliJson(home, ['check'])).warnings;
  }

  it('is warned of by check where there are several tenants', async () => {
    const [warning] = await warningsOf([webClient('shop')], { tenants: 2 });
    expect(warning).to.match(/"shop".*tenant_id/);
  });

  it('is warned of if it only gets ID tokens', async () => {
    const client = webClient('shop', { grant_types: [], response_types: ['id_token'] });
    expect(await warningsOf([client], { tenants: 2 })).to.have.length(1);
  });

  it('is not warned of where there is one tenant', async () => {
    expect(await warningsOf([webClient('shop')], { tenants: 1 })).to.equal(undefined);
  });

  it('is not confused with a service, or with a client that has a tenant', async () => {
    const clients = [appClient('batch', { grant_types: ['client_credentials'] }), webClient('shop', { tenant_id: 2 })];
    expect(await warningsOf(clients, { tenants: 2 })).to.equal(undefined);
  });

  describe("on the console's overview", () => {
    const server = useAdminServer();

    it('is warned of too', async () => {
      expect(ok(await server.admin('GET /overview')).warnings.join()).to.match(/"web".*tenant_id/);
    });
  });
});
