import { expect } from 'chai';
import { decodeJwt } from 'jose';
import * as oidc from 'openid-client';
import { ok } from '../support/api.js';
import { appClient, CALLBACK, webClient } from '../support/home.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor, exchange, passThrough, signInOn } from '../support/visitor.js';

describe("a user's tenant", () => {
  const server = useServer({
    settings: {
      ...UNTHROTTLED,
      resources: { 'https://notes.example/': { scope: 'notes' } },
      registration: { dynamic: true },
    },
    clients: [
      webClient('implicit', { response_types: ['code', 'id_token'] }),
      webClient('discreet', { token_claims: [] }),
      appClient('narrow', { token_claims: [], id_token_claims: ['username'] }),
      appClient('spring', { spring_compat: true }),
    ],
  });
  before(() => server.stores.organization.addTenant('2', 'Second', {}, 'branch'));

  const addUser = () => server.addUser({ tenantId: '2' });
  const signIn = (client) => server.signedIn({ tenantId: '2' }, { client });

  /** Each gives a token response for a user of tenant 2. */
  const WAYS = {
    async 'the code flow'() {
      const code = await codeFor(server, await addUser(), { scope: 'openid', tenant_id: 2 });
      return ok(await exchange(server, code));
    },
    'the password grant': () => signIn('app'),
    'a refresh': async () => ok(await server.refresh((await signIn('app')).refresh_token)),
    'a client whose token_claims and id_token_claims leave it out': () => signIn('narrow'),
  };
  for (const [name, getTokens] of Object.entries(WAYS)) {
    it(`is in the ID token, for ${name}`, async () => {
      expect(decodeJwt((await getTokens()).id_token)).to.include({ tenant_id: 2 });
    });

    it(`is in userinfo, for ${name}`, async () => {
      const { access_token } = await getTokens();
      expect(ok(await server.call('/oauth/userinfo', { bearer: access_token }))).to.include({ tenant_id: 2 });
    });
  }

  it('is in an ID token that the browser carries', async () => {
    const request = { client_id: 'implicit', response_type: 'id_token', scope: 'openid', nonce: 'n', tenant_id: 2 };
    const { callback } = await passThrough(await createVisitor().open(authorizeUrl(server, request)), await addUser());
    const idToken = new URLSearchParams(callback.hash.slice(1)).get('id_token');
    expect(decodeJwt(idToken)).to.include({ tenant_id: 2 });
  });

  it('is its external id for a spring_compat client, as in the access token', async () => {
    expect(decodeJwt((await signIn('spring')).id_token)).to.include({ tenant_id: 'branch' });
  });

  it('is not told to a client that registered itself', async () => {
    const json = { redirect_uris: [CALLBACK], token_endpoint_auth_method: 'none' };
    const { client_id } = ok(await server.call('/oauth/register', { json }), 201);
    const code_verifier = oidc.randomPKCECodeVerifier();
    const pkce = {
      code_challenge: await oidc.calculatePKCECodeChallenge(code_verifier),
      code_challenge_method: 'S256',
    };
    const code = await codeFor(server, await addUser(), { client_id, scope: 'openid notes', tenant_id: 2, ...pkce });

    const { id_token } = ok(await exchange(server, code, null, { client_id, code_verifier }));
    expect(decodeJwt(id_token)).not.to.have.property('tenant_id');
  });

  async function fieldsOnConsentPage(scope) {
    const first = await createVisitor().open(authorizeUrl(server, { client_id: 'discreet', scope, tenant_id: 2 }));
    const page = await signInOn(first, await addUser());
    return page.dom.querySelector('#fields')?.text;
  }

  it('is named on the consent page where the client gets an ID token', async () => {
    expect(await fieldsOnConsentPage('openid')).to.equal('See your organization');
  });

  it('is not named there where the client will not learn it', async () => {
    expect(await fieldsOnConsentPage('read')).to.equal(undefined);
  });
});
