// A role's loss of a permission ends the access tokens of those who lose by it, with no work for each holder.
import { expect } from 'chai';
import { tokenKey } from '../../src/oauth/tokens/record.ts';
import { ok } from '../support/api.js';
import { describeOn, EVERY_BACKEND } from '../support/backends.js';
import { appClient, DEVICE_GRANT, webClient } from '../support/home.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor, exchange, passThrough } from '../support/visitor.js';

describeOn(EVERY_BACKEND, 'when a role loses a permission', (backend) => {
  const server = useServer({
    backend,
    clients: [appClient('discreet', { token_claims: ['username'] })],
    settings: UNTHROTTLED,
  });
  let tenantId = '10';
  const setRole = (name, permissions) => server.stores.roleCatalog.set(tenantId, name, { permissions }, {});
  const holderOf = (authorities, options) => server.signedIn({ tenantId, authorities }, options);
  const works = async ({ access_token }) => (await server.me(access_token)).status === 200;

  beforeEach(async () => {
    tenantId = String(Number(tenantId) + 1);
    await server.stores.organization.addTenant(tenantId, 'Shop', {});
    await setRole('clerk', ['pay', 'read']);
    await setRole('cashier', ['pay']);
  });

  async function rewriteToken({ access_token }, changes) {
    const { store } = server.stores;
    await store.set(tokenKey(access_token), { ...(await store.get(tokenKey(access_token))), ...changes }, 600);
  }

  it('a holder who has it through another role keeps their token until that role loses it too', async () => {
    const holder = await holderOf(['clerk', 'cashier']);
    await setRole('clerk', ['read']);
    expect(await works(holder)).to.equal(true);
    await setRole('cashier', []);
    expect(await works(holder)).to.equal(false);
  });

  it('the holder of another role keeps their token', async () => {
    const cashier = await holderOf(['cashier']);
    await setRole('clerk', ['pay']);
    expect(await works(cashier)).to.equal(true);
  });

  it('a token does not come back when the role gets the permission again', async () => {
    const holder = await holderOf(['clerk']);
    await setRole('clerk', ['read']);
    await setRole('clerk', ['pay', 'read']);
    expect(await works(holder)).to.equal(false);
    expect(await works(ok(await server.refresh(holder.refresh_token)))).to.equal(true);
  });

  it('a token ends even if its client leaves the authorities out', async () => {
    const holder = await holderOf(['clerk'], { client: 'discreet' });
    await setRole('clerk', ['read']);
    expect(await works(holder)).to.equal(false);
  });

  it('a token ends however many losses of other roles came first', async () => {
    const holder = await holderOf(['cashier']);
    for (let loss = 0; loss < 20; loss++) await setRole('clerk', [`step${loss}`]);
    expect(await works(holder)).to.equal(true);
    await setRole('cashier', []);
    expect(await works(holder)).to.equal(false);
  });

  it('a token that is older than 64 losses ends, unless its user has no role', async () => {
    const cashier = await holderOf(['cashier']);
    const plain = await holderOf([]);
    for (let loss = 0; loss < 65; loss++) await setRole('clerk', [`step${loss}`]);
    expect([await works(cashier), await works(plain)]).to.eql([false, true]);
  });

  it('all its holders lose their tokens if the list is too long to store', async () => {
    const many = Array.from({ length: 2000 }, (_, index) => `system:menu${index}`);
    await setRole('clerk', many);
    const clerk = await holderOf(['clerk']);
    const cashier = await holderOf(['cashier']);
    await setRole('clerk', []);
    expect([await works(clerk), await works(cashier)]).to.eql([false, true]);
  });

  it("a token of an earlier release ends if it is a holder's", async () => {
    const holders = [await holderOf(['clerk']), await holderOf(['cashier'])];
    for (const holder of holders) await rewriteToken(holder, { roles: undefined });
    await setRole('clerk', ['read']);
    expect([await works(holders[0]), await works(holders[1])]).to.eql([false, true]);
  });

  it('a loss that a restore of the database has undone ends no new token', async () => {
    const loss = { role: 'clerk', permissions: [['pay', []]], at: Date.now() - 3_600_000 };
    await server.stores.losses.publish({ tenantId, number: 1, loss });
    expect(await works(await holderOf(['clerk']))).to.equal(true);
  });

  it('any number of losses that a restore has undone end no new token', async () => {
    const loss = { role: 'clerk', permissions: [['pay', []]], at: Date.now() - 3_600_000 };
    for (let number = 1; number <= 64; number++) await server.stores.losses.publish({ tenantId, number, loss });
    expect(await works(await holderOf(['clerk']))).to.equal(true);
  });

  it("the store keeps the lists of only a tenant's last 64 losses", async () => {
    const loss = { role: 'clerk', permissions: [['pay', []]], at: Date.now() };
    const numbers = Array.from({ length: 70 }, (_, index) => index + 1);
    for (const number of numbers) await server.stores.losses.publish({ tenantId, number, loss });
    const stored = await server.stores.store.getAll(numbers.map((number) => `loss:${tenantId}:${number}`));
    expect(stored.filter(({ permissions }) => permissions)).to.have.length(64);
  });
});

describe('a token that is being issued while its role loses a permission', () => {
  /** Runs once, between the last reading of the user and the storing of their token. */
  let meanwhile;
  const server = useServer({
    settings: UNTHROTTLED,
    clients: [
      webClient('old', { grant_types: ['implicit'], spring_compat: true }),
      appClient('television', { grant_types: [DEVICE_GRANT] }),
    ],
    hooks: {
      async enhanceToken() {
        const act = meanwhile;
        meanwhile = undefined;
        await act?.();
      },
    },
  });
  const setPermissions = (permissions) => server.stores.roleCatalog.set('1', 'clerk', { permissions }, {});

  /** Each takes the steps before the last, and gives that one, which yields an access token. */
  const FLOWS = {
    password: (user) => async () => ok(await server.password(user.username)).access_token,
    async refresh(user) {
      const { refresh_token } = ok(await server.password(user.username));
      return async () => ok(await server.refresh(refresh_token)).access_token;
    },
    async code(user) {
      const code = await codeFor(server, user);
      return async () => ok(await exchange(server, code)).access_token;
    },
    implicit: (user) => async () => {
      const url = authorizeUrl(server, { client_id: 'old', response_type: 'token', scope: 'read' });
      const { callback } = await passThrough(await createVisitor().open(url), user);
      return new URLSearchParams(callback.hash.slice(1)).get('access_token');
    },
    async device(user) {
      const client = 'television';
      const started = ok(await server.call('/oauth/device_authorization', { form: { scope: 'all' }, client }));
      const confirm = await (await createVisitor().open(started.verification_uri_complete)).submit({}, 'button');
      await passThrough(await confirm.submit({}, 'button'), user);
      const form = { grant_type: DEVICE_GRANT, device_code: started.device_code };
      return async () => ok(await server.token(form, { client })).access_token;
    },
  };

  for (const [name, prepare] of Object.entries(FLOWS)) {
    describe(`by the ${name} flow`, () => {
      let user;
      let accessToken;
      before(async () => {
        await setPermissions(['pay']);
        user = await server.addUser({ authorities: ['clerk'] });
        const issue = await prepare(user);
        meanwhile = () => setPermissions([]);
        accessToken = await issue();
      });

      it('has ended', async () => {
        expect((await server.me(accessToken)).status).to.equal(401);
      });

      it('is followed by one that works', async () => {
        const issueNext = await prepare(user);
        ok(await server.me(await issueNext()));
      });
    });
  }
});
