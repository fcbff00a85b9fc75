import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { ADAPTERS, describeOn, REDIS } from '../support/backends.js';
import { withSql } from '../support/dump.js';
import { appClient, webClient } from '../support/home.js';
import { eventually, times } from '../support/processes.js';
import { startServer, UNTHROTTLED, useServer, withServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor, exchange, passThrough } from '../support/visitor.js';

const OWN_TOKEN = { grant_type: 'client_credentials' };

describeOn(ADAPTERS, 'ending tokens', (backend) => {
  let onEnhance;
  const server = useServer({
    backend,
    settings: UNTHROTTLED,
    hooks: { enhanceToken: () => onEnhance?.().then(() => ({})) },
    clients: [
      appClient('bare', { token_claims: [] }),
      appClient('robot', { tenant_id: 3, scope: 'menshen:admin', authorities: ['ROLE_ADMIN'] }),
    ],
  });
  afterEach(() => {
    onEnhance = undefined;
  });

  it('refuses the oldest of many sign-ins before any has been cleared away', async () => {
    const { user, access_token, refresh_token } = await server.signedIn();
    const { signIns, accounts, store } = server.stores;
    const [grant] = (await signIns.listGrants(user.id)).items;
    for (let done = 0; done < 450; done += 50)
      await times(50, (index) => signIns.addGrant({ ...grant, jti: `copy${done + index}`, exp: grant.exp + 60 }));

    // The clearing away, which takes seconds for 100,000, is held up until the token has been tried.
    const { delete: remove } = store;
    let goOn;
    const tried = new Promise((resolve) => {
      goOn = resolve;
    });
    store.delete = (key) => tried.then(() => remove(key));
    const disabling = accounts.change(user, { enabled: false }, {});
    try {
      await eventually(async () => (await server.me(access_token)).status === 401);
      expect(await server.introspect(refresh_token)).to.eql({ active: false });
      expect(await signIns.findGrant(grant.jti)).to.exist;
    } finally {
      store.delete = remove;
      goOn();
    }
    await disabling;
    expect((await signIns.listGrants(user.id)).items).to.eql([]);
  });

  it('reaches a token that carries no authorities, when its user loses one', async () => {
    const signedIn = () => server.signedIn({ authorities: ['a'] }, { client: 'bare' });
    const demoted = await signedIn();
    const other = await signedIn();
    await server.stores.accounts.change(demoted.user, { authorities: ['b'] }, {});
    refused(await server.me(demoted.access_token), 401, 'token_invalid');
    ok(await server.me(other.access_token));
  });

  it('reaches a token that carries no tenant, when its tenant is disabled', async () => {
    await server.stores.organization.addTenant('2', 'Branch', {});
    const other = await server.signedIn({ tenantId: '2' }, { client: 'bare' });
    ok(await server.me(other.access_token));
    await server.stores.organization.changeTenant('2', { enabled: false }, {});
    refused(await server.me(other.access_token), 401, 'token_invalid');
  });

  it('lets no refreshed token keep an authority that is taken away while the token is being made', async () => {
    const { user, refresh_token } = await server.signedIn({ authorities: ['a'] });
    onEnhance = () => server.stores.accounts.change(user, { authorities: [] }, {});
    refused(await server.me(ok(await server.refresh(refresh_token)).access_token), 401, 'token_invalid');
  });

  it('refuses a sign-in whose user loses an authority while the token is being made', async () => {
    const newcomer = await server.addUser({ authorities: ['a'] });
    onEnhance = () => server.stores.directory.users.update(newcomer.id, { authorities: [] });
    refused(await server.password(newcomer.username), 400, 'invalid_grant');
  });

  // As when the store failed between the two writes of a change.
  it('checks a refresh and userinfo against the user in the database too', async () => {
    const { users } = server.stores.directory;
    const { user, access_token, refresh_token } = await server.signedIn();
    await users.update(user.id, { stamp: 'another' });
    refused(await server.refresh(refresh_token), 400, 'invalid_grant');
    refused(await server.call('/oauth/userinfo', { bearer: access_token }), 401, 'invalid_token');
  });

  it('checks a call of the admin API against the tenant in the database too', async () => {
    const { tenants } = server.stores.directory;
    await tenants.insert({ id: '3', name: 'Robots', enabled: true });
    const bearer = ok(await server.token(OWN_TOKEN, { client: 'robot' })).access_token;
    ok(await server.call('/admin/api/users', { bearer }));
    await tenants.update('3', { enabled: false });
    refused(await server.call('/admin/api/users', { bearer }), 401, 'token_invalid');
  });

  it("checks a browser's session against the user in the database too", async () => {
    const user = await server.addUser();
    const browser = createVisitor();
    const openAccount = () => browser.open(`${server.issuer}/account`);
    expect((await passThrough(await openAccount(), user)).title).to.equal('Your account');
    await server.stores.directory.users.update(user.id, { stamp: 'another' });
    expect((await openAccount()).title).to.equal('Sign in');
    expect((await browser.open(authorizeUrl(server))).title).to.equal('Sign in');
  });

  it('lets no request that read a session before its end bring it back', async () => {
    const user = await server.addUser();
    const browser = createVisitor();
    const { signIns } = server.stores;
    const openAccount = () => browser.open(`${server.issuer}/account`);
    expect((await passThrough(await openAccount(), user)).title).to.equal('Your account');
    const [session] = (await signIns.listSessions(user.id)).items;
    await signIns.logOut(session);
    await signIns.saveSession(session);
    expect((await openAccount()).title).to.equal('Sign in');
  });

  it('reaches at start-up the tokens of a tenant that an earlier release disabled', async () => {
    const first = await startServer({ backend });
    await first.stores.organization.addTenant('2', 'Branch', {});
    const { access_token } = await first.signedIn({ tenantId: '2' });
    await first.stores.directory.tenants.update('2', { enabled: false });
    await first.close();
    await withServer({ home: first.home }, async (second) =>
      refused(await second.me(access_token), 401, 'token_invalid'),
    );
  });
});

describeOn([REDIS], 'checking an access token', (backend) => {
  it('needs no database', () =>
    withServer({ backend }, async (server) => {
      const { access_token: token } = await server.signedIn();
      await withSql(server.stores, async (knex) => {
        for (const table of ['users', 'tenants']) await knex.schema.renameTable(table, `gone_${table}`);
      });
      ok(await server.me(token));
      ok(await server.call('/oauth/check_token', { form: { token }, client: 'api' }));
      expect(await server.introspect(token)).to.include({ active: true });
    }));
});

describeOn(ADAPTERS, 'max_sign_ins', (backend) => {
  const server = useServer({
    backend,
    settings: UNTHROTTLED,
    clients: [
      appClient('two', { max_sign_ins: 2 }),
      appClient('shared', { max_sign_ins: 1, reuse_access_token: true }),
      webClient('site', { max_sign_ins: 1 }),
      webClient('old', { max_sign_ins: 1, grant_types: ['implicit'], spring_compat: true }),
    ],
  });
  const alive = (signIns) =>
    Promise.all(signIns.map(async ({ access_token }) => (await server.me(access_token)).status === 200));
  const signIn = async ({ username }, client) => ok(await server.password(username, {}, { client }));

  it("ends the oldest sign-in at that client, and nobody else's", async () => {
    const elsewhere = await server.signedIn();
    const otherUser = await server.signedIn({}, { client: 'two' });
    const first = await signIn(elsewhere.user, 'two');
    const second = await signIn(elsewhere.user, 'two');
    ok(await server.refresh(first.refresh_token, { client: 'two' }));
    expect(await alive([first, second])).to.eql([true, true]);
    const third = await signIn(elsewhere.user, 'two');
    expect(await alive([first, second, third, elsewhere, otherUser])).to.eql([false, true, true, true, true]);
    refused(await server.refresh(first.refresh_token, { client: 'two' }), 400, 'invalid_grant');
  });

  it('leaves exactly as many as it allows of 12 sign-ins at once', async () => {
    const user = await server.addUser();
    expect((await alive(await times(12, () => signIn(user, 'two')))).filter(Boolean)).to.have.length(2);
  });

  it('holds for a user who has hundreds of sign-ins at another client, and ends none of those', async () => {
    const user = await server.addUser();
    const before = await signIn(user, 'two');
    const exp = Date.now() / 1000 + 60;
    const others = await times(250, (index) => `elsewhere-${index}`);
    await Promise.all(
      others.map((jti) => server.stores.signIns.addGrant({ jti, accountId: user.id, clientId: 'app', iat: 0, exp })),
    );

    const first = await signIn(user, 'two');
    const second = await signIn(user, 'two');
    expect(await alive([before, first, second])).to.eql([false, true, true]);
    expect(
      (await alive([first, second, ...(await times(6, () => signIn(user, 'two')))])).filter(Boolean),
    ).to.have.length(2);
    expect(await Promise.all(others.map(server.stores.signIns.findGrant))).not.to.include(undefined);
  });

  it('counts a reused token once', async () => {
    const user = await server.addUser();
    const first = await signIn(user, 'shared');
    const second = await signIn(user, 'shared');
    expect([second.access_token, await alive([first])]).to.eql([first.access_token, [true]]);
  });

  it('counts a code from when it is exchanged', async () => {
    const user = await server.addUser();
    const early = await codeFor(server, user, { client_id: 'site' });
    const late = await codeFor(server, user, { client_id: 'site' });
    const first = ok(await exchange(server, late, 'site'));
    expect(await alive([first, ok(await exchange(server, early, 'site'))])).to.eql([false, true]);
  });

  it('counts the implicit flow', async () => {
    const user = await server.addUser();
    async function implicit() {
      const page = await createVisitor().open(
        authorizeUrl(server, { client_id: 'old', response_type: 'token', scope: 'read' }),
      );
      return Object.fromEntries(new URLSearchParams((await passThrough(page, user)).callback.hash.slice(1)));
    }
    expect(await alive([await implicit(), await implicit()])).to.eql([false, true]);
  });
});
