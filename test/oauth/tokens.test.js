import { expect } from 'chai';
import { unavailable } from '../../src/index.ts';
import { tokenKey } from '../../src/oauth/tokens/record.ts';
import { ok, refused, tally } from '../support/api.js';
import { describeOn, EVERY_BACKEND } from '../support/backends.js';
import { passTime } from '../support/clock.js';
import { appClient, CLIENTS, writeFiles } from '../support/home.js';
import { eventually, times } from '../support/processes.js';
import { useServer } from '../support/server.js';

describeOn(EVERY_BACKEND, 'a token', (backend) => {
  const asPublic = { client: 'public' };
  const server = useServer({
    backend,
    settings: { tokens: { refreshReuseGrace: 60 } },
    clients: [appClient('brief', { access_token_ttl: 60, refresh_token_ttl: 60 })],
  });

  it("gets its user's present authorities at a refresh", async () => {
    const { user, refresh_token } = await server.signedIn();
    await server.stores.accounts.change(user, { authorities: ['ROLE_NEW'] }, {});
    expect(ok(await server.refresh(refresh_token))).to.deep.include({ authorities: ['ROLE_NEW'] });
  });

  it('of a confidential client keeps its refresh token at a refresh', async () => {
    const { refresh_token } = await server.signedIn();
    expect(ok(await server.refresh(refresh_token))).to.include({ refresh_token });
  });

  it('cannot be refreshed by another client', async () => {
    const { refresh_token } = await server.signedIn();
    refused(await server.refresh(refresh_token, asPublic), 400, 'invalid_grant');
  });

  it("cannot be refreshed once its user's password has expired", async () => {
    const { user, refresh_token } = await server.signedIn();
    await server.stores.directory.users.update(user.id, { passwordExpired: true });
    refused(await server.refresh(refresh_token), 400, 'password_expired');
  });

  /** Sends a public client's refresh token five times at once. */
  async function rotateFiveTimes() {
    const { user, refresh_token } = await server.signedIn({}, asPublic);
    const children = (await times(5, () => server.refresh(refresh_token, asPublic))).map((answer) => ok(answer));
    return { user, refresh_token, children };
  }

  it('that has been rotated can be used again within the grace', async () => {
    const { refresh_token, children } = await rotateFiveTimes();
    expect(new Set([refresh_token, ...children.map((child) => child.refresh_token)]).size).to.equal(6);
    for (const child of children) ok(await server.me(child.access_token));
  });

  it('that has been rotated revokes its family, and no other, when it is used after the grace', async () => {
    const { user, refresh_token, children } = await rotateFiveTimes();
    const otherSignIn = ok(await server.password(user.username, {}, asPublic));
    await passTime(61, server);
    refused(await server.refresh(refresh_token, asPublic), 400, 'invalid_grant');
    refused(await server.me(children[0].access_token), 401, 'token_invalid');
    refused(await server.refresh(children[1].refresh_token, asPublic), 400, 'invalid_grant');
    ok(await server.me(otherSignIn.access_token));
  });

  describe('with no grace', () => {
    let failing = false;
    const enhanceToken = () => (failing ? Promise.reject(unavailable('crm', 'the CRM is down')) : {});
    const strict = useServer({
      backend,
      hooks: { enhanceToken },
      settings: { tokens: { refreshReuseGrace: 0 } },
      clients: [appClient('public-narrowed', { client_secret: undefined, grant_types: ['password', 'refresh_token'] })],
    });
    afterEach(() => {
      failing = false;
    });

    it('rotates once for 20 refreshes at once', async () => {
      const { refresh_token } = await strict.signedIn({}, asPublic);
      expect(tally(await times(20, () => strict.refresh(refresh_token, asPublic)))).to.eql({
        ok: 1,
        invalid_grant: 19,
      });
    });

    it('survives a refresh whose hook fails', async () => {
      const { refresh_token } = await strict.signedIn({}, asPublic);
      failing = true;
      refused(await strict.refresh(refresh_token, asPublic), 503, 'crm');
      failing = false;
      ok(await strict.refresh(refresh_token, asPublic));
    });

    it('is refreshed only without the scopes that its client has lost', async () => {
      const asNarrowed = { client: 'public-narrowed' };
      const { refresh_token } = await strict.signedIn({}, asNarrowed);
      const narrowed = appClient('public-narrowed', {
        client_secret: undefined,
        grant_types: ['password', 'refresh_token'],
        scope: 'openid',
      });
      writeFiles(strict.home, { 'config/clients.json': [...CLIENTS, narrowed] });
      await eventually(() => strict.log().includes('reloaded'));

      const refusal = refused(await strict.refresh(refresh_token, asNarrowed), 400, 'invalid_grant');
      expect(refusal.error_description).to.include('profile all');
      ok(await strict.token({ grant_type: 'refresh_token', refresh_token, scope: 'openid' }, asNarrowed));
    });
  });

  it('ends when it expires', async () => {
    const tokens = await server.signedIn({}, { client: 'brief' });
    await passTime(61, server);
    refused(await server.me(tokens.access_token), 401, 'token_invalid');
    refused(await server.call('/oauth/userinfo', { bearer: tokens.access_token }), 401, 'invalid_token');
    refused(await server.refresh(tokens.refresh_token, { client: 'brief' }), 400, 'invalid_grant');
  });

  it('ends when it expires, also in a store that keeps it longer', async () => {
    const { access_token } = await server.signedIn();
    const { store } = server.stores;
    const key = tokenKey(access_token);
    await store.set(key, { ...(await store.get(key)), exp: Math.floor(Date.now() / 1000) - 1 }, 60);
    refused(await server.me(access_token), 401, 'token_invalid');
  });

  it('is shown only to its own client and to those with "introspect"', async () => {
    const { access_token } = await server.signedIn();
    for (const client of ['app', 'api'])
      expect(await server.introspect(access_token, client)).to.include({ active: true });
    for (const client of ['web', 'public'])
      expect(await server.introspect(access_token, client)).to.eql({ active: false });
  });

  it('cannot be revoked by another client', async () => {
    const { access_token } = await server.signedIn();
    for (const client of ['api', 'public']) refused(await server.revoke(access_token, client), 400, 'invalid_request');
    ok(await server.me(access_token));
  });

  it('is revoked with its family by its own client', async () => {
    const { access_token, refresh_token } = await server.signedIn();
    ok(await server.revoke(access_token));
    refused(await server.me(access_token), 401, 'token_invalid');
    refused(await server.refresh(refresh_token), 400, 'invalid_grant');
  });

  it('is no access token if it is a refresh token', async () => {
    const answer = await server.me((await server.signedIn()).refresh_token);
    refused(answer, 401, 'token_invalid');
    expect(answer.headers.get('www-authenticate')).to.match(/^Bearer realm=".*", error="invalid_token"/);
  });

  it('does not outlive a sign-out that comes in the middle of its sign-in', async () => {
    const user = await server.addUser();
    const signIns = times(30, () => server.password(user.username));
    await eventually(async () => (await server.stores.signIns.listGrants(user.id)).items.length > 0);
    await server.stores.accounts.change(user, { enabled: false }, {});
    const issued = (await signIns).filter(({ status }) => status === 200);
    expect(tally(await Promise.all(issued.map(({ body }) => server.me(body.access_token))))).not.to.have.property('ok');
    expect((await server.stores.signIns.listGrants(user.id)).items).to.eql([]);
  });
});
