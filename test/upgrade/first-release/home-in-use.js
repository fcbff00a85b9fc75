import { expect } from 'chai';
import { useWechat } from '../../stand-ins/wechat.js';
import { ok, refused } from '../../support/api.js';
import { SQLITE } from '../../support/backends.js';
import { DEVICE_GRANT, PASSWORD } from '../../support/home.js';
import { eventually } from '../../support/processes.js';
import { authorizeUrl, createVisitor, exchange, passThrough, signInOn } from '../../support/visitor.js';
import { expectSameFields } from '../same-fields.js';
import { HASHES, IMPORTED_PASSWORD, LONG_ID, MOBILES, makeAccounts } from './accounts.js';
import { otherGrants, readAdminApi, readCommands, readKeys, readMetadata, readPages, readRefusals } from './answers.js';
import { inspectTokens, issueTokens, refreshTokens, verify } from './tokens.js';
import { DEVICE, guessWrongly, leaveUnfinished, SHOP, signInBrowser } from './unfinished.js';

/** For tokens that were issued apart. */
const ANEW = {
  volatile: 'access_token refresh_token id_token expires_in exp iat jti auth_time at_hash sid'.split(' '),
};
const GROWING = { listsMayGrow: true };

/**
 * Users, keys, tokens of every kind, sessions and lockouts, and the answers that the old release gave about them.
 * The tests that compare answers come before those that change the home.
 */
export function homeInUse({ site, backend, setUp, beforeUpgrade }) {
  const wechat = useWechat();
  setUp(() => ({ settings: { providers: { weixin: wechat.settings() } } }));

  let ids;
  let browser;
  let leaver;
  let forgetful;
  let revoked;
  let retired;
  let unfinished;
  let until;
  const old = {};

  beforeUpgrade(async function makeAccountsAndSignIns() {
    ids = await makeAccounts(site);

    retired = ok(await site.password('browser', {}, { client: 'jwt' })).access_token;
    const signer = async () => ok(await site.call('/oauth/token_key')).value;
    const before = await signer();
    await site.command('keys rotate --after 0');
    await eventually(async () => (await signer()) !== before);

    const everywhere = async (name) => ({
      ...(await signInBrowser(site, name)),
      app: ok(await site.password(name)),
      jwt: ok(await site.password(name, {}, { client: 'jwt' })),
    });
    browser = await everywhere('browser');
    leaver = await everywhere('leaver');
    forgetful = await everywhere('forgetful');
    await guessWrongly(site, 'barred', 3);
    revoked = ok(await site.password('browser'));
    ok(await site.revoke(revoked.refresh_token));

    // The trail is written in batches.
    await eventually(async () => ok(await site.admin('/api/audit?type=token.revoked')).items.length > 0);
    until = new Date().toISOString();
  });

  beforeUpgrade(async function recordAnswers() {
    old.refreshed = await refreshTokens(site, await issueTokens(site));
    old.refreshedSeen = await inspectTokens(site, old.refreshed);
    old.grants = await otherGrants(site, wechat, 'early');
    old.tokens = await issueTokens(site);
    old.seen = await inspectTokens(site, old.tokens);
    old.refusals = await readRefusals(site, revoked);
    old.pages = await readPages(site, browser.visitor, wechat);
    old.keys = await readKeys(site);
    old.metadata = await readMetadata(site);
    old.adminApi = await readAdminApi(site, until);
    old.commands = await readCommands(site, backend === SQLITE);
    unfinished = await leaveUnfinished(site, wechat, (await signInBrowser(site, 'texter')).visitor);
  });

  // First, since a code soon expires.
  it('exchanges a pending authorization code, once', async () => {
    const tokens = ok(await exchange(site, unfinished.code, 'shop'));
    expect(tokens).to.include({ username: 'texter', scope: SHOP.scope });
    refused(await exchange(site, unfinished.code, 'shop'), 400, 'invalid_grant');
  });

  it('has the same keys, and still publishes the retired one', async () => {
    expectSameFields(old.keys, await readKeys(site));
    expect((await verify(site, retired)).payload).to.include({ username: 'browser' });
    ok(await site.me(retired));
  });

  it('announces all that it did', async () => expectSameFields(old.metadata, await readMetadata(site), GROWING));

  it('shows the same data in the admin API, to an old token', async () =>
    expectSameFields(old.adminApi, await readAdminApi(site, until)));

  it('shows the same data in the commands', async () => {
    const { check: oldCheck, ...oldData } = old.commands;
    const { check, ...data } = await readCommands(site, backend === SQLITE);
    expectSameFields(oldData, data);
    // `check` may have learnt to warn of more.
    if (oldCheck) expectSameFields(oldCheck, check, GROWING);
  });

  it('says the same of old tokens of every kind', async () => {
    const seen = await inspectTokens(site, old.tokens);
    expectSameFields(old.seen, seen);
    expect(seen.opaque.check).to.include({ user_id: LONG_ID, tenant_id: 2 });
  });

  it('adds no field to an old access token that token_claims holds back', async () => {
    const { discreet } = await inspectTokens(site, { discreet: old.tokens.discreet });
    const { introspection, check, me, user } = discreet;
    expect(JSON.stringify({ introspection, check, me, user })).not.to.include('tenant_id');
  });

  it('refuses what it refused, revoked tokens and locked-out users too', async () => {
    expectSameFields(old.refusals, await readRefusals(site, revoked));
    expect(await site.introspect(revoked.access_token)).to.eql({ active: false });
  });

  it("fills the operator's copies of the old templates", async () =>
    expectSameFields(old.pages, await readPages(site, browser.visitor, wechat)));

  it('grants the same, and hands out the old token where a client reuses them', async () => {
    const tokens = await issueTokens(site);
    expectSameFields(old.tokens, tokens, ANEW);
    expectSameFields(old.seen, await inspectTokens(site, tokens), ANEW);
    expectSameFields(old.grants, await otherGrants(site, wechat, 'late'), ANEW);
    expect(tokens.reused.access_token).to.equal(old.tokens.reused.access_token);
  });

  it('refreshes old tokens of every kind', async () => {
    const refreshed = await refreshTokens(site, old.tokens);
    expectSameFields(old.refreshed, refreshed, ANEW);
    expectSameFields(old.refreshedSeen, await inspectTokens(site, refreshed), ANEW);
    expect(refreshed.opaque.refresh_token).to.equal(old.tokens.opaque.refresh_token);
    expect(refreshed.rotating.refresh_token).not.to.equal(old.tokens.rotating.refresh_token);
    ok(await site.refresh(browser.tokens.refresh_token, { client: 'shop' }));
  });

  it('keeps a bound token bound', async () => {
    expect((await site.me(old.tokens.bound.access_token)).status).to.equal(401);
    expect((await site.refresh(old.tokens.bound.refresh_token, { client: 'bound' })).status).to.equal(400);
  });

  it('ends a family when a refresh token that was rotated before comes back', async () => {
    const { spent, successor } = unfinished.rotation;
    ok(await site.me(successor.access_token));
    refused(await site.refresh(spent, { client: 'public' }), 400, 'invalid_grant');
    refused(await site.me(successor.access_token), 401, 'token_invalid');
  });

  it('keeps a browser signed in, and does not ask for its consent again', async () => {
    const { params } = await browser.visitor.open(authorizeUrl(site, SHOP));
    expect(ok(await exchange(site, params?.code, 'shop'))).to.include({ username: 'browser' });
    const elsewhere = await signInOn(await createVisitor().open(authorizeUrl(site, SHOP)), { username: 'browser' });
    expect(elsewhere.params, elsewhere.text).to.have.property('code');
  });

  it('takes the form of a sign-in page that was left open', async () => {
    const { params } = await passThrough(unfinished.signInPage, { username: 'latecomer' });
    expect(ok(await exchange(site, params?.code, 'shop'))).to.include({ username: 'latecomer' });
  });

  it('connects a device that was waiting', async () => {
    const { device_code, verification_uri_complete } = unfinished.device;
    const poll = () => site.token({ grant_type: DEVICE_GRANT, device_code }, { client: 'tv' });
    refused(await poll(), 400, 'authorization_pending');
    const confirm = await (await createVisitor().open(verification_uri_complete)).submit({}, 'button');
    await passThrough(await confirm.submit({}, 'button'), { username: 'latecomer' });
    expect(ok(await poll())).to.include({ username: 'latecomer' });
  });

  it('takes a pending SMS code, and sends new ones through the old hook', async () => {
    const signIn = ({ mobile, code }, more) =>
      site.token({ grant_type: 'sms', mobile, smsCode: code, ...more }, { headers: DEVICE });
    expect(ok(await signIn(unfinished.message))).to.include({ username: 'texter' });
    ok(await site.call('/code/sms', { form: { mobile: MOBILES.zhangsan, tenant_id: 2 }, headers: DEVICE }));
    expectSameFields(unfinished.message, site.lastMessage(), { volatile: ['mobile', 'code'] });
    expect(ok(await signIn(site.lastMessage(), { tenant_id: 2 }))).to.include({ user_id: LONG_ID });
  });

  it('takes a sign-up ticket, and gives the user an id that is new', async () => {
    const form = { username: 'newcomer', password: PASSWORD, signupTicket: unfinished.signupTicket };
    const { user_id } = ok(await site.call('/user/regist', { form, client: 'app' }));
    expect(user_id).to.be.above(Math.max(...Object.values(ids)));
    const code = wechat.codeFor({ openid: 'o-newcomer' });
    expect(ok(await site.token({ grant_type: 'openid', providerId: 'weixin', code }))).to.include({ user_id });
  });

  it('goes on counting wrong passwords, and can lift an old lockout', async () => {
    await guessWrongly(site, 'guessed', 1);
    refused(await site.password('guessed'), 429, 'lockout_account');
    ok(await site.admin(`/api/users/${ids.barred}/lockout`, { method: 'DELETE' }), 204);
    ok(await site.password('barred'));
  });

  it('checks imported passwords of each format', async () => {
    for (const username of Object.keys(HASHES)) {
      await guessWrongly(site, username, 1);
      expect(ok(await site.password(username, { password: IMPORTED_PASSWORD }))).to.deep.include({
        username,
        authorities: ['ROLE_OLD'],
      });
    }
  });

  it('revokes an old token with its family', async () => {
    ok(await site.me(browser.app.access_token));
    ok(await site.revoke(browser.app.refresh_token));
    refused(await site.me(browser.app.access_token), 401, 'token_invalid');
  });

  it('ends the old tokens and sessions of a user who is disabled or gets a new password', async () => {
    const endings = [
      [leaver, () => site.command('users disable leaver')],
      [
        forgetful,
        () => site.admin(`/api/users/${ids.forgetful}/password`, { method: 'PUT', json: { password: PASSWORD } }),
      ],
    ];
    for (const [{ visitor, tokens, app, jwt }, end] of endings) {
      const held = Object.entries({ shop: tokens, app, jwt });
      for (const [, { access_token }] of held) ok(await site.me(access_token));
      await end();
      for (const [client, { access_token, refresh_token }] of held) {
        refused(await site.me(access_token), 401, 'token_invalid');
        expect((await site.refresh(refresh_token, { client })).body).to.include({ error: 'invalid_grant' });
      }
      expect((await visitor.open(authorizeUrl(site, SHOP))).title).to.equal(old.pages.signIn.title);
    }
  });
}
