// A proof counts only while what it rested on is still its user's. test/lifecycle has numbers, addresses and scans.
import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { createFindLostBasis } from '../../src/signin/bases.ts';
import { firstProof } from '../../src/signin/proof.ts';
import { useWechat } from '../stand-ins/wechat.js';
import { ok, refused } from '../support/api.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { addTotp, finish, mfaTokenOf, otpOf, userWithTotp } from '../support/factors.js';
import { appClient, makeHome, OWN_APP, PASSWORD, webClient, writeFiles } from '../support/home.js';
import { newMobile, UNTHROTTLED, useServer, withServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor } from '../support/visitor.js';

describe('a half-finished sign-in', () => {
  const wechat = useWechat();
  const server = useServer(() => ({
    clients: [
      OWN_APP,
      appClient('hooked', { grant_types: ['checked', 'numbered', 'vouched'] }),
      webClient('site', { auto_approve: true }),
    ],
    hooks: {
      grants: {
        checked: { params: ['mobile', 'smsCode'], authenticate: ({ params, verify }) => verify.smsCode(params) },
        vouched: {
          params: ['mobile', 'smsCode', 'username'],
          async authenticate({ params, verify }) {
            await verify.smsCode(params);
            return { username: params.username };
          },
        },
        numbered: { params: ['mobile'], authenticate: ({ params }) => params },
      },
    },
    settings: { ...UNTHROTTLED, providers: { weixin: wechat.settings() } },
  }));
  const changeNumber = (user) => server.stores.accounts.change(user, { mobile: newMobile() }, {});

  it('ends when the identity that began it is unlinked', async () => {
    const { user, secret } = await userWithTotp(server);
    const identity = { providerId: 'weixin', openId: randomUUID() };
    await server.stores.accounts.link(user, identity, {});
    const code = wechat.codeFor({ openid: identity.openId });
    const mfaToken = mfaTokenOf(await server.token({ grant_type: 'openid', providerId: 'weixin', code }));

    await server.stores.accounts.unlink(user, identity, {});
    refused(await finish(server, mfaToken, { otp: otpOf(secret) }), 400, 'mfa_token_invalid');
  });

  describe('that began with an identity which is known only by its unionId', () => {
    async function begin() {
      const { user, secret } = await userWithTotp(server);
      const unionid = randomUUID();
      const known = { providerId: 'weixin', openId: randomUUID(), unionId: `wechat:${unionid}` };
      await server.stores.accounts.link(user, known, {});
      const code = wechat.codeFor({ openid: randomUUID(), unionid });
      const mfaToken = mfaTokenOf(await server.token({ grant_type: 'openid', providerId: 'weixin', code }));
      return { user, known, goOn: () => finish(server, mfaToken, { otp: otpOf(secret) }) };
    }

    it("goes on while the unionId is the user's", async () => {
      const { goOn } = await begin();
      ok(await goOn());
    });

    it('ends when the identity with that unionId is unlinked', async () => {
      const { user, known, goOn } = await begin();
      await server.stores.accounts.unlink(user, known, {});
      refused(await goOn(), 400, 'mfa_token_invalid');
    });
  });

  for (const grant_type of ['checked', 'numbered']) {
    it(`ends when the number that a hook has ${grant_type === 'checked' ? 'checked' : 'named'} changes`, async () => {
      const { user, secret } = await userWithTotp(server);
      const { deviceId, ...form } = await server.smsCode(user.mobile);
      const answer = await server.token({ grant_type, ...form }, { client: 'hooked', headers: { deviceId } });
      const mfaToken = mfaTokenOf(answer);

      await changeNumber(user);
      refused(await finish(server, mfaToken, { otp: otpOf(secret) }, { client: 'hooked' }), 400, 'mfa_token_invalid');
    });
  }

  it("is the named user's where a hook has checked the code of another", async () => {
    const { user, secret } = await userWithTotp(server);
    const { deviceId, ...code } = await server.smsCode((await server.addUser()).mobile);
    const form = { grant_type: 'vouched', ...code, username: user.username };
    const mfaToken = mfaTokenOf(await server.token(form, { client: 'hooked', headers: { deviceId } }));

    const tokens = ok(await finish(server, mfaToken, { otp: otpOf(secret) }, { client: 'hooked' }));
    expect(tokens.username).to.equal(user.username);
  });

  it('sets no password once the number that began the reset has changed', async () => {
    const { user, secret } = await userWithTotp(server);
    const { deviceId, ...code } = await server.smsCode(user.mobile, { purpose: 'reset' });
    const form = { ...code, password: 'chosen by the former owner' };
    const mfaToken = mfaTokenOf(await server.call('/user/reset', { form, client: 'own', headers: { deviceId } }));

    await changeNumber(user);
    refused(await finish(server, mfaToken, { otp: otpOf(secret) }, { client: 'own' }), 400, 'mfa_token_invalid');
    mfaTokenOf(await server.password(user.username));
  });

  it('goes on after a change of number if it began with the password', async () => {
    const { user, secret } = await userWithTotp(server);
    const mfaToken = mfaTokenOf(await server.password(user.username));

    await changeNumber(user);
    ok(await finish(server, mfaToken, { otp: otpOf(secret) }));
  });

  it('gives no tokens for a factor that was added with it and then removed', async () => {
    const user = await server.addUser();
    const answer = await server.password(user.username, { acr_values: 'mfa' }, { client: 'own' });
    const mfaToken = mfaTokenOf(answer, 'mfa_enrollment_required');
    await addTotp(server, mfaToken);

    await server.stores.directory.factors.removeAll(user.id);
    refused(await finish(server, mfaToken, {}, { client: 'own' }), 400, 'mfa_token_invalid');
  });

  it('adds no factor once the session that it steps up has ended', async () => {
    const user = await server.addUser();
    const visitor = createVisitor();
    await codeFor(server, user, { client_id: 'site' }, visitor);
    const page = await visitor.open(authorizeUrl(server, { client_id: 'site', scope: 'openid', acr_values: 'mfa' }));

    const { signIns, directory } = server.stores;
    const [session] = (await signIns.listSessions(user.id)).items;
    await signIns.logOut(session);
    await page.submit({ otp: otpOf(page.dom.querySelector('#secret').text, 0) });
    expect(await directory.factors.listFor([user.id])).to.eql([]);
  });

  it('makes no user with the ticket of a provider that has left the settings', async () => {
    const home = makeHome({ settings: { providers: { weixin: wechat.settings() } } });
    let signupTicket;
    await withServer({ home }, async (before) => {
      const form = { grant_type: 'openid', providerId: 'weixin', code: wechat.codeFor({ openid: randomUUID() }) };
      signupTicket = refused(await before.token(form), 400, 'signup_required').signupTicket;
    });

    writeFiles(home, { 'config/menshen.json': { port: 0 } });
    await withServer({ home }, async (after) => {
      const form = { signupTicket, username: 'newcomer', password: PASSWORD };
      refused(await after.call('/user/regist', { form, client: 'app' }), 400, 'ticket_invalid');
    });
  });
});

// Most of these are also caught earlier, by the user's stamp or by oidc-provider, so no route shows them alone.
describe('a basis', () => {
  const server = useServer({ clients: [OWN_APP] });

  /** The reason for which a proof of `user` that rests on `basis` is refused, if it is. */
  async function whyLost(user, basis, { providerIds = [], clientGeneration = 0 } = {}) {
    const { directory, signIns } = server.stores;
    const clients = { get: (id) => (id === 'own' ? OWN_APP : undefined), generationOf: () => clientGeneration };
    const findLostBasis = createFindLostBasis({ ...directory, signIns, clients, providerIds });
    const refusal = await findLostBasis(firstProof(user, { method: 'hook', restsOn: [basis] }));
    return refusal?.reason;
  }

  it("is lost with an identity's provider", async () => {
    const user = await server.addUser();
    const identity = { providerId: 'weixin', openId: randomUUID() };
    await server.stores.accounts.link(user, identity, {});
    expect(await whyLost(user, { kind: 'identity', identity }, { providerIds: ['weixin'] })).to.equal(undefined);
    expect(await whyLost(user, { kind: 'identity', identity })).to.equal('proof_invalid');
  });

  it('is lost when the client of the app that scanned is removed or replaced', async () => {
    const { user } = await server.signedIn({}, { client: 'own' });
    const [grant] = (await server.stores.signIns.listGrants(user.id)).items;
    const basis = { kind: 'app_sign_in', grantId: grant.jti, clientId: 'own', clientGeneration: 0 };
    expect(await whyLost(user, basis)).to.equal(undefined);
    expect(await whyLost(user, { ...basis, clientId: 'removed' })).to.equal('scan_expired');
    expect(await whyLost(user, basis, { clientGeneration: 1 })).to.equal('scan_expired');
  });

  it('is lost with a session', async () => {
    const basis = { kind: 'session', sessionId: 'ended' };
    expect(await whyLost(await server.addUser(), basis)).to.equal('sign_in_required');
  });

  it('is lost with a directory entry', async () => {
    const basis = { kind: 'ldap_entry', entryId: randomUUID() };
    expect(await whyLost(await server.addUser(), basis)).to.equal('bad_credentials');
  });

  it('is lost when the address is no longer verified', async () => {
    const user = await server.addUser({ email: 'unverified@example.com' });
    expect(await whyLost(user, { kind: 'email', email: user.email })).to.equal('code_invalid');
  });
});

describeOn(DATABASES, 'a change that users ask for themselves', (backend) => {
  const wechat = useWechat();
  const server = useServer(() => ({
    backend,
    clients: [OWN_APP],
    settings: { providers: { mini: wechat.settings({ type: 'wechat-mini' }) } },
  }));
  const identitiesOf = (user) => server.stores.directory.identities.listFor(user.id);

  /** Links an identity, while `meanwhile` happens as the provider is being asked. */
  function linkWhile({ access_token: bearer }, meanwhile) {
    wechat.override = async () => {
      await meanwhile();
      return { openid: randomUUID(), session_key: 'the-session-key' };
    };
    return server.call('/account/api/identities', { bearer, form: { providerId: 'mini', code: 'any' } });
  }

  it('links an identity when nothing happens meanwhile', async () => {
    const app = await server.signedIn({}, { client: 'own' });
    ok(await linkWhile(app, () => {}));
    expect(await identitiesOf(app.user)).to.have.length(1);
  });

  it('links nothing after a new password was set meanwhile', async () => {
    const app = await server.signedIn({}, { client: 'own' });
    const answer = await linkWhile(app, () => server.stores.accounts.setPassword(app.user, 'set by the help desk', {}));
    refused(answer, 409, 'signed_out');
    expect(await identitiesOf(app.user)).to.eql([]);
  });

  it("links nothing after the app's own sign-in was ended meanwhile", async () => {
    const app = await server.signedIn({}, { client: 'own' });
    refused(await linkWhile(app, () => server.revoke(app.refresh_token, 'own')), 409, 'signed_out');
    expect(await identitiesOf(app.user)).to.eql([]);
  });

  // No route waits between reading the user and these writes, so the tests hand them a user who was read too early.
  const identity = () => ({ providerId: 'mini', openId: randomUUID() });
  const LATE_WRITES = {
    link: ({ accounts }, user, self) => accounts.link(user, identity(), self),
    unlink: ({ accounts }, user, self) => accounts.unlink(user, { providerId: 'mini' }, self),
    'new unionId': ({ accounts }, user) => accounts.addUnionId(user, { ...identity(), unionId: 'wechat:late' }),
    async 'removal of a factor'({ factors }, user, self) {
      const totp = (await factors.list(user)).find(({ type }) => type === 'totp');
      await factors.remove(user, totp.id, self);
    },
  };
  for (const [name, write] of Object.entries(LATE_WRITES)) {
    it(`refuses a ${name} that a sign-out has overtaken`, async () => {
      const { stores } = server;
      const user = await stores.directory.users.findById((await userWithTotp(server)).user.id);
      await stores.accounts.link(user, identity(), {});
      await stores.accounts.signOutEverywhere(user, {});

      const refusal = await write(stores, user, { actor: user.id }).catch((error) => error);
      expect(refusal).to.include({ reason: 'signed_out' });
    });
  }
});
