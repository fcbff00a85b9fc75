// Two changes that meet never lose one in silence.
import { expect } from 'chai';
import { consoleOf, send } from '../console/support.js';
import { DATABASES, describeAlwaysOn, describeOn, POSTGRES } from '../support/backends.js';
import { cli, cliJson } from '../support/cli.js';
import { withSql } from '../support/dump.js';
import { CLIENTS, webClient, writeFiles } from '../support/home.js';
import { eventually, times } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';

const outcomeOf = (promise) => promise.then(() => 'done').catch(({ reason }) => reason);

describeAlwaysOn(DATABASES, 'two changes that meet', (backend) => {
  const server = useServer({ backend, settings: { ...UNTHROTTLED, admin: { console: true, editClients: true } } });
  let open;
  before(async () => {
    open = await consoleOf(server, await server.addUser({ authorities: ['ROLE_ADMIN'] }));
  });

  /** Each reads a record once, and gives a way to change it from that reading. */
  const RECORDS = {
    async "a user's authorities"({ accounts, addUser }) {
      const user = await addUser();
      return (value) => accounts.change(user, { authorities: [value] }, {});
    },
    async "a user's password"({ accounts, addUser }) {
      const user = await addUser();
      return (value) => accounts.setPassword(user, `a long password: ${value}`, {});
    },
    async "a role's permissions"({ roleCatalog }) {
      const role = await roleCatalog.add('1', 'ROLE_MET', {}, {});
      return (value) => roleCatalog.change(role, { permissions: [value] }, {});
    },
    async "a tenant's name"({ organization }) {
      const tenant = await organization.addTenant('2', 'Two', {});
      return (name) => organization.changeTenant('2', { name }, {}, tenant);
    },
    async "a department's name"({ organization }) {
      const department = await organization.addDepartment(
        { tenantId: '1', id: '7', parentId: null, name: 'Sales' },
        {},
      );
      return (name) => organization.changeDepartment('1', '7', { name }, {}, department);
    },
  };
  for (const [name, read] of Object.entries(RECORDS)) {
    it(`leave exactly one winner: ${name}`, async () => {
      const change = await read(server.stores);
      const outcomes = await times(3, (index) => outcomeOf(change(`value${index}`)));
      expect(outcomes).to.have.members(['done', 'changed_meanwhile', 'changed_meanwhile']);
    });
  }

  it('both pass if they are about different fields', async () => {
    const { accounts, addUser, directory } = server.stores;
    const user = await addUser();
    await Promise.all([accounts.change(user, { nickname: 'Nick' }, {}), accounts.change(user, { locked: true }, {})]);
    expect(await directory.users.findById(user.id)).to.include({ nickname: 'Nick', locked: true });
  });

  it('both pass if they set the same value', async () => {
    const user = await server.addUser();
    const outcomes = await times(2, () => outcomeOf(server.stores.accounts.change(user, { enabled: false }, {})));
    expect(outcomes).to.eql(['done', 'done']);
  });

  it('make one role of two with one name', async () => {
    const outcomes = await times(2, (index) =>
      outcomeOf(server.stores.roleCatalog.add('1', 'ROLE_TWICE', { permissions: [`p${index}`] }, {})),
    );
    expect(outcomes).to.have.members(['done', 'role_taken']);
  });

  it('do not bring back a role that one of them has removed', async () => {
    const { roleCatalog } = server.stores;
    const role = await roleCatalog.add('1', 'ROLE_GONE', {}, {});
    await roleCatalog.remove('1', 'ROLE_GONE', {});
    expect(await outcomeOf(roleCatalog.change(role, { title: 'Back' }, {}))).to.equal('changed_meanwhile');
  });

  it('in the console tell only one administrator "done"', async () => {
    for (let round = 0; round < 5; round++) {
      const { id } = await server.addUser();
      const page = await open(`/users/${id}`);
      const answers = await times(3, (index) => send(page, 'edit', { authorities: `ROLE_${index}` }));
      const winners = answers.flatMap(({ status }, index) => (status === 200 ? [`ROLE_${index}`] : []));
      expect(answers.map(({ status }) => status)).to.have.members([200, 409, 409]);
      expect((await server.stores.directory.users.findById(id)).authorities).to.eql(winners);
    }
  });

  it('in the console do not undo a hand edit of clients.json that the server has yet to read', async () => {
    const page = await open('/clients/show?id=web');
    const others = CLIENTS.filter(({ client_id }) => client_id !== 'web');
    writeFiles(server.home, { 'config/clients.json': [...others, webClient('web', { scope: 'openid' })] });
    const answer = await send(page, 'edit', { scope: 'openid profile email phone read more' });
    expect(answer.status).to.equal(409);
  });
});

describeOn([POSTGRES], 'an import that meets a change', (backend) => {
  const server = useServer({ backend });

  function importOf(csv) {
    writeFiles(server.home, { 'table.csv': csv });
    return ['users', 'import', `${server.home}/table.csv`, '--update'];
  }

  /** Runs an import that reads before `change` is committed, and writes after it. */
  const overtaken = (csv, change) =>
    withSql(server.stores, async (knex) => {
      const transaction = await knex.transaction();
      await transaction('tenants').forUpdate();
      await change(transaction);
      const importing = cli(server.home, importOf(csv));
      const waiting = () =>
        knex('pg_stat_activity').where({ wait_event_type: 'Lock' }).whereRaw('datname = current_database()');
      await eventually(async () => (await waiting()).length > 0, 30);
      await transaction.commit();
      return importing;
    });

  function expectRefused({ code, stderr }) {
    expect(code, stderr).to.equal(1);
    expect(stderr).to.include('meanwhile');
  }

  it('does not give a user back an authority that was just taken away', async () => {
    await cliJson(server.home, importOf('id,username,authorities\n7,clerk,ROLE_PAY\n'));
    const takeAway = (sql) => sql('authorities').where({ user_id: 7 }).delete();
    expectRefused(await overtaken('id,username,authorities\n7,clerk,"ROLE_PAY,ROLE_READ"\n', takeAway));
    expect((await server.stores.directory.users.findById('7')).authorities).to.eql([]);
  });

  it('does not give a role back a permission that was just taken away', async () => {
    await cliJson(server.home, importOf('role,permissions\nclerk,pay\n'));
    const takeAway = (sql) => sql('roles').where({ name: 'clerk' }).update({ permissions: '[]' });
    expectRefused(await overtaken('role,permissions\nclerk,"pay,read"\n', takeAway));
    expect((await server.stores.roleCatalog.find('1', 'clerk')).permissions).to.eql([]);
  });

  it('does not replace a role that was just made', async () => {
    const make = (sql) => sql('roles').insert({ tenant_id: 1, name: 'cashier', permissions: '["pay"]' });
    expectRefused(await overtaken('role,permissions\ncashier,read\n', make));
    expect((await server.stores.roleCatalog.find('1', 'cashier')).permissions).to.eql(['pay']);
  });

  it("does not replace a tenant's new name", async () => {
    await cliJson(server.home, importOf('id,tenant_name\n2,Shop\n'));
    const rename = (sql) => sql('tenants').where({ id: 2 }).update({ name: 'Ours' });
    expectRefused(await overtaken('id,tenant_name\n2,Theirs\n', rename));
    expect((await server.stores.organization.tenant('2')).name).to.equal('Ours');
  });
});
