import { expect } from 'chai';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { raw, useStandIn } from '../stand-ins/stand-in.js';
import { ok, refused } from '../support/api.js';
import { useServer } from '../support/server.js';

const GOOGLE = 'https://accounts.google.com';
const ENTRA = 'https://login.microsoftonline.com';
const HYDRA = 'https://hydra.example';
const TENANT = '72f988bf-86f1-41af-91ab-2d7cd011db47';

describe('oidc providers with ways of their own', () => {
  let keys;
  const json = (body, status = 200) => raw(status, body, { 'content-type': 'application/json' });
  const sign = (claims) =>
    new SignJWT({ sub: 'someone', aud: 'ours', ...claims })
      .setProtectedHeader({ alg: 'RS256' })
      .setIssuedAt()
      .setExpirationTime('5m')
      .sign(keys.privateKey);
  const metadata = (issuer) => () =>
    json({
      issuer,
      jwks_uri: `${HYDRA}/keys`,
      token_endpoint: `${HYDRA}/token`,
      token_endpoint_auth_methods_supported: ['client_secret_post', 'client_secret_basic'],
    });
  const routes = (more) => ({ '/keys': async () => json({ keys: [await exportJWK(keys.publicKey)] }), ...more });
  const DISCOVERY = '/.well-known/openid-configuration';

  const google = useStandIn(routes({ [DISCOVERY]: metadata(GOOGLE) }));
  const entra = useStandIn(routes({ [`/common/v2.0${DISCOVERY}`]: metadata(`${ENTRA}/{tenantid}/v2.0`) }));
  // It lists both methods, and holds each client to the one that it was registered with.
  const hydra = useStandIn(
    routes({
      [DISCOVERY]: metadata(HYDRA),
      async '/token'({ headers, body }) {
        const aud = new URLSearchParams(body).get('client_id') ?? atob(headers.authorization.slice(6)).split(':')[0];
        if ((aud === 'basic') !== Boolean(headers.authorization)) return json({ error: 'invalid_client' }, 401);
        return json({ access_token: 'a', token_type: 'bearer', id_token: await sign({ iss: HYDRA, aud }) });
      },
    }),
  );
  const server = useServer(async () => {
    keys = await generateKeyPair('RS256');
    const at = (standIn, issuer, more) => ({
      type: 'oidc',
      issuer,
      baseUrl: standIn.url,
      appId: 'ours',
      appSecret: 'secret',
      autoSignUp: true,
      ...more,
    });
    const providers = {
      google: at(google, GOOGLE),
      entra: at(entra, `${ENTRA}/common/v2.0`),
      basic: at(hydra, HYDRA, { appId: 'basic' }),
      post: at(hydra, HYDRA, { appId: 'post' }),
      told: at(hydra, HYDRA, { appId: 'basic', authMethod: 'client_secret_basic' }),
      mistold: at(hydra, HYDRA, { appId: 'basic', authMethod: 'client_secret_post' }),
    };
    return { settings: { providers } };
  });
  const grant = (providerId, form) => server.token({ grant_type: 'openid', providerId, ...form });
  const present = async (providerId, claims) => grant(providerId, { idToken: await sign(claims) });

  it("takes both spellings of Google's issuer, and no other", async () => {
    for (const iss of [GOOGLE, 'accounts.google.com']) ok(await present('google', { iss }));
    for (const iss of [undefined, 'http://accounts.google.com', HYDRA])
      refused(await present('google', { iss }), 400, 'proof_invalid');
  });

  it('takes an issuer without a scheme from no provider but Google', async () => {
    for (const iss of ['hydra.example', 'accounts.google.com'])
      refused(await present('post', { iss, aud: 'post' }), 400, 'proof_invalid');
  });

  it("takes Entra's issuer for the token's own tenant", async () => {
    const iss = `${ENTRA}/${TENANT}/v2.0`;
    ok(await present('entra', { iss, tid: TENANT }));
    for (const claims of [
      {},
      { iss },
      { iss, tid: TENANT.replace('7', '8') },
      { iss: `${ENTRA}/{tenantid}/v2.0`, tid: '{tenantid}' },
    ])
      refused(await present('entra', claims), 400, 'proof_invalid');
  });

  /** Signs in, and gives the number of requests for the token that it took. */
  async function triesAt(providerId) {
    const before = hydra.callsTo('/token');
    ok(await grant(providerId, { code: 'c' }));
    return hydra.callsTo('/token') - before;
  }

  it('sends the secret in the body first', async () => {
    expect(await triesAt('post')).to.equal(1);
  });

  it('finds out once that the secret must go in the header', async () => {
    expect(await triesAt('basic')).to.equal(2);
    expect(await triesAt('basic')).to.equal(1);
  });

  it('sends the secret as authMethod says', async () => {
    expect(await triesAt('told')).to.equal(1);
  });

  it('tries no other way than authMethod says', async () => {
    refused(await grant('mistold', { code: 'c' }), 503, 'mistold');
  });
});
