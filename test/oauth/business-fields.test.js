import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { appClient } from '../support/home.js';
import { useServer } from '../support/server.js';

describe('the business fields', () => {
  const calls = [];
  const server = useServer({
    settings: { tokens: { staticClaims: { license: 'made by us', exp: 1, user_id: 7 } } },
    clients: [
      appClient('narrow', { token_claims: ['user_id', 'plan'] }),
      appClient('batch', { authorities: ['ROLE_BATCH'], tenant_id: 1 }),
    ],
    hooks: {
      async enhanceToken(call) {
        calls.push(call);
        return { plan: 'gold', access_token: 'x', sub: 'x', scope: 'x', active: false, client_id: 'x', tenant_id: 9 };
      },
    },
  });
  const everywhere = async (tokens) => [
    tokens,
    await server.introspect(tokens.access_token),
    ok(await server.me(tokens.access_token)),
  ];

  it('stand in the token response, in introspection and at /user/me', async () => {
    await server.stores.organization.addDepartment(
      { tenantId: '1', id: '9007199254740991', parentId: null, name: 'R&D' },
      {},
    );
    const tokens = await server.signedIn({ id: '9007199254740992', deptId: '9007199254740991', username: 'big' });
    for (const answer of await everywhere(tokens)) {
      expect(answer).to.include({
        tenant_id: 1,
        user_id: '9007199254740992',
        dept_id: 9007199254740991,
        username: 'big',
      });
      expect(answer).to.include({ license: 'made by us', plan: 'gold', scope: 'openid profile all' });
    }
  });

  it('overwrite no standard field', async () => {
    const tokens = await server.signedIn();
    expect(await server.introspect(tokens.access_token)).to.include({
      active: true,
      sub: tokens.user.id,
      client_id: 'app',
    });
  });

  it('come from a hook that is given the user and the client without their secrets', async () => {
    const { user } = await server.signedIn();
    expect(calls.at(-1)).to.deep.include({ grantType: 'password', scopes: ['openid', 'profile', 'all'] });
    expect(calls.at(-1).user).to.include({ id: user.id }).and.not.have.any.keys('passwordHash', 'stamp');
    expect(calls.at(-1).client).to.include({ client_id: 'app' }).and.not.have.property('client_secret');
  });

  it('are cut down to token_claims', async () => {
    for (const answer of await everywhere(await server.signedIn({}, { client: 'narrow' }))) {
      expect(answer).to.include.keys('user_id', 'plan').and.not.have.any.keys('username', 'tenant_id', 'license');
    }
  });

  it("have no user in a client's own token", async () => {
    for (const answer of await everywhere(
      ok(await server.token({ grant_type: 'client_credentials' }, { client: 'batch' })),
    )) {
      expect(answer).to.deep.include({ authorities: ['ROLE_BATCH'], tenant_id: 1, license: 'made by us' });
      expect(answer).not.to.have.any.keys('user_id', 'username', 'dept_id', 'sub', 'refresh_token');
    }
  });

  it('cannot be had with a scope that the client lacks', async () => {
    refused(await server.token({ grant_type: 'client_credentials', scope: 'all nonsense' }), 400, 'invalid_scope');
  });
});
