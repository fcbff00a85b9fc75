import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { appClient, CALLBACK, secretOf, webClient } from '../support/home.js';
import { freePort } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor, exchange, passThrough, signInOn } from '../support/visitor.js';

describe('a second Menshen as the oidc provider', () => {
  let port;
  const upstream = useServer(async () => {
    port = await freePort();
    const redirect_uris = [`http://localhost:${port}/social/corp/callback`, CALLBACK];
    const grant_types = ['authorization_code', 'password'];
    return {
      settings: UNTHROTTLED,
      clients: [webClient('down', { redirect_uris, grant_types, access_token_format: 'jwt' }), appClient('native')],
    };
  });
  const server = useServer(async () => {
    const corp = {
      type: 'oidc',
      issuer: upstream.issuer,
      baseUrl: upstream.url.replace('127.0.0.1', 'localhost'),
      appId: 'down',
      appSecret: secretOf('down'),
    };
    const providers = {
      corp: { ...corp, scope: 'openid profile email', audiences: ['native'], autoSignUp: true },
      wrong: { ...corp, appSecret: 'mistyped-secret' },
      gone: { ...corp, baseUrl: `http://127.0.0.1:${await freePort()}` },
    };
    return { settings: { ...UNTHROTTLED, port, providers } };
  });
  const grant = (form) => server.token({ grant_type: 'openid', providerId: 'corp', ...form });
  const toUpstream = async () => (await createVisitor().open(authorizeUrl(server))).follow('a[href*="/social/corp"]');

  async function depart() {
    const visitor = createVisitor();
    const departure = await visitor.request((await visitor.open(authorizeUrl(server))).href('a[href*="/social/corp"]'));
    const start = new URL(departure.headers.get('location'));
    return { visitor, start };
  }

  it('is asked with a state, a nonce and PKCE', async () => {
    const { start } = await depart();
    expect(Object.fromEntries(start.searchParams)).to.include.keys('state', 'nonce', 'code_challenge');
  });

  it('signs a browser in as a new user, though a local one has the same email', async () => {
    const local = await server.addUser({ email: 'same@example.com' });
    const remote = await upstream.addUser({ email: 'same@example.com', nickname: '远方' });
    const { visitor, start } = await depart();
    const consent = await passThrough(await visitor.open(start), remote);
    const { user_id } = ok(await exchange(server, (await consent.submit({ decision: 'allow' })).params.code));
    expect(String(user_id)).not.to.equal(local.id);
    expect(await server.stores.directory.users.findByOpenId('1', 'corp', remote.id)).to.include({
      id: String(user_id),
      nickname: '远方',
    });
  });

  it('comes back with a message when the user says no there', async () => {
    const back = await (await signInOn(await toUpstream(), await upstream.addUser())).submit({ decision: 'deny' });
    expect(back.text).to.include('cancelled');
  });

  const idTokenAt = async (client, { username }) => ok(await upstream.password(username, {}, { client })).id_token;

  it('takes an ID token of ours or of a listed app', async () => {
    const user = await upstream.addUser();
    const { user_id } = ok(await grant({ idToken: await idTokenAt('down', user) }));
    expect(ok(await grant({ idToken: await idTokenAt('native', user) }))).to.include({ user_id });
  });

  it("takes no ID token that is another app's or forged, and no other kind of token in its place", async () => {
    const { user, id_token, access_token } = await upstream.signedIn({}, { client: 'down' });
    const [header, payload, signature] = id_token.split('.');
    const edited = Buffer.from(Buffer.from(payload, 'base64url').toString().replace(user.id, '1')).toString(
      'base64url',
    );
    const unsigned = `${Buffer.from('{"alg":"none"}').toString('base64url')}.${payload}.`;
    for (const idToken of [
      await idTokenAt('app', user),
      `${header}.${edited}.${signature}`,
      unsigned,
      access_token,
      'nonsense',
    ]) {
      refused(await grant({ idToken }), 400, 'proof_invalid');
    }
  });

  it('says what to send in place of an access token', async () => {
    const { user, access_token } = await upstream.signedIn({}, { client: 'down' });
    const { error_description } = refused(
      await grant({ openId: user.id, accessToken: access_token }),
      400,
      'proof_required',
    );
    expect(error_description).to.equal('for corp, send code, or idToken');
  });

  it("takes an app's code once", async () => {
    const form = {
      code: await codeFor(upstream, await upstream.addUser(), { client_id: 'down' }),
      redirectUri: CALLBACK,
    };
    ok(await grant(form));
    refused(await grant(form), 400, 'proof_invalid');
  });

  it('gives 503 when it is down', async () => {
    refused(await grant({ providerId: 'gone', idToken: 'a.b.c' }), 503, 'gone');
    expect(server.log()).to.include('ECONNREFUSED');
  });

  it('gives 503 when it refuses our secret, which is not logged', async () => {
    refused(await grant({ providerId: 'wrong', code: 'any' }), 503, 'wrong');
    expect(server.log()).to.include('configuration error').and.not.include('mistyped-secret');
  });
});
