import { expect } from 'chai';
import { digest } from '../../src/state/vault.ts';
import { ok, refused } from '../support/api.js';
import { appClient } from '../support/home.js';
import { useServer } from '../support/server.js';

// APIs keep such hashes in caches and logs, and a DPoP proof carries one.
describe('the SHA-256 of a JWT access token', () => {
  const scope = 'openid menshen:account menshen:admin';
  const server = useServer({ clients: [appClient('signed', { access_token_format: 'jwt', scope })] });

  const newJwt = async () =>
    (await server.signedIn({ authorities: ['ROLE_ADMIN'] }, { client: 'signed' })).access_token;

  for (const path of ['/user/me', '/user', '/oauth/userinfo', '/account/api/profile', '/admin/api/users']) {
    it(`is no bearer token at ${path}`, async () => {
      const jwt = await newJwt();
      ok(await server.call(path, { bearer: jwt }));
      expect((await server.call(path, { bearer: digest(jwt) })).status).to.equal(401);
    });
  }

  // A parameter that the direct route does not know leaves the request to oidc-provider.
  for (const [route, more] of Object.entries({ direct: {}, "oidc-provider's": { other: 'x' } })) {
    it(`is inactive at the ${route} introspection`, async () => {
      const inspect = async (token) =>
        ok(await server.call('/oauth/introspect', { form: { token, ...more }, client: 'api' }));
      const jwt = await newJwt();
      expect(await inspect(jwt)).to.include({ active: true });
      expect(await inspect(digest(jwt))).to.eql({ active: false });
    });
  }

  it('is refused at check_token', async () => {
    const form = { token: digest(await newJwt()) };
    refused(await server.call('/oauth/check_token', { form, client: 'api' }), 400, 'token_invalid');
  });

  it("is no token of the client's own either", async () => {
    const { access_token } = ok(await server.token({ grant_type: 'client_credentials' }, { client: 'signed' }));
    refused(await server.me(digest(access_token)), 401, 'token_invalid');
  });

  it('does not revoke the token, though the JWT itself does', async () => {
    const jwt = await newJwt();
    ok(await server.revoke(digest(jwt), 'signed'));
    ok(await server.me(jwt));
    ok(await server.revoke(jwt, 'signed'));
    refused(await server.me(jwt), 401, 'token_invalid');
  });
});
