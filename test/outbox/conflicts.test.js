// Two changes that meet never lose one in silence.
import { expect } from 'chai';
import { consoleOf, send } from '../console/support.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { CLIENTS, webClient, writeFiles } from '../support/home.js';
import { times } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';

const outcomeOf = (promise) => promise.then(() => 'done').catch(({ reason }) => reason);

describeOn(DATABASES, 'two changes that meet', (backend) => {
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
    it(`leave one winner, and refuse the others: ${name}`, async () => {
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
