import { expect } from 'chai';
import { consoleOf, send } from '../console/support.js';
import { ok, refused } from '../support/api.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { cli, cliFails, cliJson } from '../support/cli.js';
import { withSql } from '../support/dump.js';
import { writeFiles } from '../support/home.js';
import { tempDir } from '../support/processes.js';
import { UNTHROTTLED } from '../support/server.js';
import { useAdminServer } from './support.js';

const settings = { ...UNTHROTTLED, admin: { console: true } };

/** Departments that each lie below the one before. Their ids count up from `first`. */
const chain = (first, length) =>
  Array.from({ length }, (_, index) => ({
    id: first + index,
    name: `Level ${index + 1}`,
    parent_id: index === 0 ? null : first + index - 1,
  }));

function storeChain(server, first, length) {
  const rows = chain(first, length).map((department) => ({ ...department, tenant_id: 1 }));
  return withSql(server.stores, (db) => db.batchInsert('departments', rows, 400));
}

const move = (server, id, parent_id) => server.admin(`PATCH /departments/${id}`, { parent_id });

describeOn(DATABASES, 'the limit of 100 levels of departments', (backend) => {
  const server = useAdminServer({ backend, settings });
  const add = (id, parent_id) => server.admin('POST /departments', { id, name: 'New', parent_id });
  // So each of the departments 1 to 100 is at the level that its id says.
  before(() => storeChain(server, 1, 100));

  function importChain(first, length) {
    const rows = chain(first, length).map(({ id, name, parent_id }) => [id, name, parent_id]);
    const dir = writeFiles(tempDir(), { 'table.csv': ['dept_id,name,parent_id', ...rows].join('\n') });
    return ['users', 'import', `${dir}/table.csv`];
  }

  it('lets a department be added at the last level', async () => {
    ok(await add(200, 99), 201);
  });

  it('refuses a department below the last level, and stores nothing', async () => {
    refused(await add(201, 100), 400, 'department_too_deep');
    ok(await add(201, null), 201);
  });

  it('lets a subtree be moved so that it ends at the last level', async () => {
    await storeChain(server, 300, 10);
    ok(await move(server, 300, 90));
  });

  it('refuses to move a subtree past the last level', async () => {
    await storeChain(server, 400, 10);
    refused(await move(server, 400, 91), 400, 'department_too_deep');
  });

  it('holds when a department is added to a subtree while that is moved', async () => {
    for (let top = 500; top < 600; top += 10) {
      await storeChain(server, top, 2);
      const answers = await Promise.all([move(server, top, 98), add(top + 2, top + 1)]);
      expect(answers.filter(({ body }) => body.reason === 'department_too_deep')).to.have.length(1);
    }
  });

  it('holds in the console', async () => {
    const open = await consoleOf(server, server.root.user);
    const page = await send(await open('/departments'), 'add', { number: '600', name: 'New', parent_id: '100' });
    expect(page.dom.text).to.include('at most 100 levels');
  });

  it('holds for the commands', async () => {
    expect(await cliFails(server.home, ['depts', 'add', '700', 'New', '--parent', '100'])).to.include('100 levels');
  });

  it('lets an import bring 100 levels', async () => {
    expect(await cliJson(server.home, importChain(1000, 100))).to.include({ departments: 100 });
  });

  it('refuses an import of 101 levels', async () => {
    expect(await cliFails(server.home, importChain(2000, 101))).to.include('department 2100');
  });
});

describe('a chain of 10,000 departments that an earlier release stored @slow', () => {
  const server = useAdminServer({ settings });
  let user;
  before(async () => {
    await storeChain(server, 1, 10_000);
    user = await server.addUser({ deptId: '10000' });
  });

  it('is listed whole, with each true parent', async () => {
    const flatten = (branches) => branches.flatMap((branch) => [branch, ...flatten(branch.children)]);
    const listed = flatten(ok(await server.admin('GET /departments')).items);
    expect(listed.map(({ id, name, parent_id }) => ({ id, name, parent_id }))).to.eql(chain(1, 10_000));
  });

  it('opens in the console', async () => {
    const open = await consoleOf(server, server.root.user);
    for (const path of ['/users', `/users/${user.id}`, '/departments?id=9999']) {
      expect((await open(path)).status, path).to.equal(200);
    }
  });

  it('is exported', async () => {
    const { code, stderr } = await cli(server.home, ['users', 'export', `${tempDir()}/users.csv`]);
    expect(code, stderr).to.equal(0);
  });

  it('still cannot be closed into a loop', async () => {
    refused(await move(server, 5000, 9000), 409, 'department_cycle');
  });

  it('can be made shallower', async () => {
    ok(await move(server, 9000, 200));
  });
});

describeOn(DATABASES, "the limit on a tenant's departments @slow", (backend) => {
  const server = useAdminServer({ backend });
  const add = (id, admin) => server.admin('POST /departments', { id, name: 'New', tenant_id: 2 }, admin);
  function fill(tenant_id, length) {
    const rows = Array.from({ length }, (_, index) => ({ tenant_id, id: index + 1, name: 'Stored' }));
    return withSql(server.stores, (db) => db.batchInsert('departments', rows, 400));
  }
  before(async () => {
    await server.stores.organization.addTenant('4', 'Tenant 4', {});
    await fill(2, 9999);
  });

  it('lets its administrator reach 10,000 and no more, also with several at once', async () => {
    const answers = await Promise.all([10_000, 10_001, 10_002].map((id) => add(id, server.branch)));
    const outcomes = answers.map(({ status, body }) => body.reason ?? status);
    expect(outcomes).to.have.members([201, 'too_many_departments', 'too_many_departments']);
  });

  it('does not hold for an administrator of tenant 1', async () => {
    await fill(4, 10_000);
    ok(await server.admin('POST /departments', { id: 20_000, name: 'New', tenant_id: 4 }), 201);
  });

  it("leaves another tenant's administrator their own room", async () => {
    ok(await server.admin('POST /departments', { id: 1, name: 'New' }, await server.administrator('3')), 201);
  });
});
