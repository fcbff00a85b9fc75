import { expect } from 'chai';
import { useAdminServer } from '../admin/support.js';
import { UNTHROTTLED } from '../support/server.js';
import { consoleOf } from './support.js';

describe("the CSV of a tenant's audit trail", () => {
  const server = useAdminServer({ settings: { ...UNTHROTTLED, admin: { console: true } } });
  let open;
  before(async () => {
    open = await consoleOf(server, server.branch.user);
  });

  async function record(count, type, details) {
    for (let index = 0; index < count; index++) server.stores.audit(type, {}, { tenantId: '2', details });
    await server.stores.trail.search({ limit: 1 });
  }

  it('has the events of every page', async () => {
    await record(501, 'role.removed', { name: 'small' });
    const { html: csv } = await open('/audit.csv?type=role.removed');
    expect(csv.trim().split('\r\n')).to.have.length(502);
  });

  it('is refused past 32 MiB', async () => {
    await record(2200, 'role.changed', { permissions: Array(120).fill('p'.repeat(128)) });
    const { status, html } = await open('/audit.csv?type=role.changed');
    expect(status).to.equal(400);
    expect(html).to.include('32 MiB');
  });
});
