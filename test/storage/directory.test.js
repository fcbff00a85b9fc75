import { expect } from 'chai';
import { DATABASES, describeAlwaysOn, readySettings } from '../support/backends.js';
import { makeHome } from '../support/home.js';
import { times } from '../support/processes.js';
import { openHome } from '../support/server.js';

const outcome = (promise) =>
  promise.then(
    () => 'ok',
    (error) => error.reason ?? error.message,
  );

describeAlwaysOn(DATABASES, 'the directory', (backend) => {
  let stores;
  let users;
  let identities;
  const add = (fields) => stores.addUser({ password: undefined, ...fields });

  before(async () => {
    stores = await openHome(makeHome({ settings: await readySettings(backend) }));
    ({ users, identities } = stores.directory);
    await stores.organization.addTenant('2', '分公司', {});
  });
  after(() => stores?.close());

  it('keeps 64-bit ids exact', async () => {
    const tenantId = '9223372036854775807';
    const deptId = '1712345678901234001';
    const id = '1712345678901234567';
    await stores.organization.addTenant(tenantId, 'Large', {});
    await stores.organization.addDepartment({ tenantId, id: deptId, parentId: null, name: 'Large' }, {});
    await add({ id, tenantId, deptId });
    expect(await users.findById(id)).to.include({ id, tenantId, deptId });
    expect(await users.findById('1712345678901234568')).to.equal(undefined);
    expect(await outcome(add({ id }))).to.equal('id_taken');
    expect(await users.search({ after: '1712345678901234566', limit: 5 })).to.have.length(1);
  });

  it('compares usernames trimmed, in any case and in NFC, and in no other way', async () => {
    const user = await add({ username: ' Zoe\u0308 ' });
    expect(user.username).to.equal('Zoë');
    expect(await users.findByUsername('1', ' ZOË')).to.include({ id: user.id });
    expect(await outcome(add({ username: 'zoë' }))).to.equal('username_taken');
    expect(await outcome(add({ username: 'zoe' }))).to.equal('ok');
    expect(await outcome(add({ username: 'zoë', tenantId: '2' }))).to.equal('ok');
  });

  it('stores mobiles as E.164', async () => {
    expect(await add({ mobile: '139 0013 9001' })).to.include({ mobile: '+8613900139001' });
  });

  it('takes a mobile once in a tenant, however it is written', async () => {
    await add({ mobile: '139 0013 9000' });
    for (const mobile of [
      '+86-13900139000',
      '１３９００１３９０００',
      '(+86) 139 0013 9000',
      '008613900139000',
      '\u202d13900139000\u202c',
    ]) {
      expect(await outcome(add({ mobile })), mobile).to.equal('mobile_taken');
    }
    expect(await outcome(add({ mobile: '13900139000', tenantId: '2' }))).to.equal('ok');
  });

  it('refuses a mobile that is not valid', async () => {
    expect(await outcome(add({ mobile: '1390013900' }))).to.equal('mobile_invalid');
  });

  it('takes many users with no mobile', async () => {
    expect(await times(2, () => outcome(add({ mobile: null })))).to.eql(['ok', 'ok']);
  });

  it('refuses names that could pass for others', async () => {
    for (const username of ['', 'ad\u200bmin', 'a\nb', 'a\u202eb', 'x'.repeat(101)]) {
      expect(await outcome(add({ username })), username).to.equal('username_invalid');
    }
  });

  it('keeps emoji', async () => {
    const { id } = await add({ nickname: '👨‍👩‍👧 张三', username: '🚪' });
    expect(await users.findById(id)).to.include({ nickname: '👨‍👩‍👧 张三', username: '🚪' });
    expect(await users.findByUsername('1', '🚀')).to.equal(undefined);
  });

  it('makes one user of 20 with one name', async () => {
    const results = await times(20, () => outcome(add({ username: 'contested' })));
    expect(results.sort()).to.eql(['ok', ...Array(19).fill('username_taken')]);
  });

  it('makes 20 users at once, each with an id of their own', async () => {
    expect(new Set((await times(20, () => add())).map(({ id }) => id)).size).to.equal(20);
  });

  it("never gives a removed user's id again, nor one that was given by hand", async () => {
    const removed = await add();
    await identities.link(removed, { providerId: 'qq', openId: 'of-removed' });
    await stores.accounts.remove(removed, {});
    expect(await users.findByOpenId('1', 'qq', 'of-removed')).to.equal(undefined);
    const byHand = await add({ id: String(Number(removed.id) + 1) });
    expect(Number((await add()).id)).to.equal(Number(byHand.id) + 1);
  });

  it('changes only what is named', async () => {
    const user = await add({ authorities: ['b', 'B', 'a'], email: 'a@example.com' });
    expect(user.authorities).to.eql(['B', 'a', 'b']);
    expect(await stores.accounts.change(user, { authorities: [], email: null }, {})).to.eql({
      ...user,
      authorities: [],
      email: null,
    });
  });

  it("refuses users' own changes after they were signed out", async () => {
    const user = await add();
    await stores.accounts.signOutEverywhere(user, {});
    expect(await outcome(stores.accounts.setPassword(user, 'too late now', { actor: user.id }))).to.equal('signed_out');
    expect(await users.findById(user.id)).to.include({ passwordHash: null });
  });

  it('upgrades a hash only if it has not changed meanwhile', async () => {
    const user = await stores.addUser();
    await users.swapPasswordHash(user.id, 'an older one', 'upgraded');
    expect(await users.findById(user.id)).to.include({ passwordHash: user.passwordHash });
  });

  describe('with an identity that was linked twice', () => {
    const identity = { providerId: 'weixin', openId: 'oAbC', unionId: 'wechat:u1' };
    let first;
    before(async () => {
      first = await add();
      await identities.link(first, identity);
      await identities.link(first, identity);
    });

    it('gives it to a user of another tenant', async () => {
      expect(await outcome(identities.link(await add({ tenantId: '2' }), identity))).to.equal('ok');
    });

    it('gives it to no second user of the tenant', async () => {
      const second = await add();
      expect(await outcome(identities.link(second, identity))).to.equal('identity_taken');
      expect(await outcome(identities.link(second, { ...identity, openId: 'other' }))).to.equal('identity_taken');
      expect(await identities.listFor(second.id)).to.eql([]);
    });

    it('minds its case', async () => {
      expect(await users.findByOpenId('1', 'weixin', 'oabc')).to.equal(undefined);
    });

    it('finds the user by its unionId', async () => {
      expect(await users.findByUnionId('1', 'wechat:u1')).to.include({ id: first.id });
    });

    it('unlinks it together with the others of its unionId', async () => {
      await identities.link(first, { ...identity, providerId: 'mini' });
      await identities.unlink(first.id, { providerId: 'weixin' });
      expect(await identities.listFor(first.id)).to.eql([]);
      expect(await users.findByUnionId('1', 'wechat:u1')).to.equal(undefined);
    });
  });

  it('keeps the last way in when two unlinks race', async () => {
    const user = await add();
    for (const providerId of ['a', 'b', 'not-configured']) await identities.link(user, { providerId, openId: user.id });
    const results = await Promise.all(
      ['a', 'b'].map((providerId) =>
        outcome(stores.accounts.unlink(user, { providerId }, {}, { providers: ['a', 'b'], sms: false })),
      ),
    );
    expect(results.sort()).to.eql(['last_way_in', 'ok']);
  });

  describe('in a search', () => {
    const ids = async (query) => (await users.search({ limit: 9, ...query })).map(({ id }) => id);
    before(async () => {
      await add({ id: '10', username: 'page_1%' });
      await add({ id: '9', username: 'Page_1%x' });
      await add({ id: '11', username: 'pageX12' });
    });

    it('takes % and _ as plain text', async () => {
      expect(await ids({ text: 'PAGE_1%' })).to.eql(['9', '10']);
    });

    it('pages in numeric order', async () => {
      expect(await ids({ text: 'page', after: '9', limit: 1 })).to.eql(['10']);
    });

    it('keeps to the tenant that is named', async () => {
      expect(await ids({ text: 'page', tenantId: '2' })).to.eql([]);
    });
  });

  describe('after two departments were each moved under the other at once', () => {
    let moves;
    before(async () => {
      const { organization } = stores;
      for (const id of ['1', '2'])
        await organization.addDepartment({ tenantId: '2', id, parentId: null, name: id }, {});
      const move = (id, parentId) => outcome(organization.changeDepartment('2', id, { parentId }, {}));
      moves = await Promise.all([move('1', '2'), move('2', '1')]);
    });

    it('has kept them a tree', () => {
      expect(moves).to.have.members(['department_cycle', 'ok']);
    });

    it("puts no other tenant's user in them", async () => {
      expect(await outcome(add({ deptId: '1' }))).to.equal('department_unknown');
    });

    it('removes no department that has a user or a child', async () => {
      const { organization } = stores;
      const child = (await organization.listDepartments('2')).find(({ parentId }) => parentId);
      await add({ tenantId: '2', deptId: child.id });
      for (const id of ['1', '2'])
        expect(await outcome(organization.removeDepartment('2', id, {}))).to.equal('department_in_use');
    });
  });

  it('adds to a consent', async () => {
    const { consents } = stores.directory;
    const { id } = await add();
    await consents.allow(id, { clientId: 'web', scopes: ['a', 'b'] });
    await consents.allow(id, { clientId: 'web', scopes: ['b', 'c'] });
    expect(await consents.listFor(id)).to.eql([{ clientId: 'web', scopes: ['a', 'b', 'c'] }]);
  });

  it('withdraws a consent', async () => {
    const { consents } = stores.directory;
    const { id } = await add();
    await consents.allow(id, { clientId: 'web', scopes: ['a', 'b'] });
    await consents.withdraw(id, 'web');
    expect(await consents.listFor(id)).to.eql([]);
  });
});
