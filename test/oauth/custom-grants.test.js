import { expect } from 'chai';
import { invalidGrant } from '../../src/index.ts';
import { ok, refused } from '../support/api.js';
import { appClient } from '../support/home.js';
import { startServer, useServer } from '../support/server.js';

describe('the grants hook', () => {
  const badge = {
    params: ['badge'],
    async authenticate({ params }) {
      if (params.badge === 'stolen') throw invalidGrant('badge_stolen', 'that badge was reported stolen');
      return params.badge && JSON.parse(params.badge);
    },
  };
  const server = useServer({
    hooks: { grants: { badge } },
    clients: [appClient('door', { grant_types: ['badge', 'refresh_token'] })],
  });
  const show = (reference, client = 'door') =>
    server.token({ grant_type: 'badge', badge: JSON.stringify(reference) }, { client });

  it('gives tokens to the user it names', async () => {
    const { id, username, mobile } = await server.addUser();
    for (const reference of [{ id }, { username }, { mobile: mobile.slice(3) }]) {
      expect(ok(await show(reference)))
        .to.include({ username })
        .and.include.keys('refresh_token', 'id_token');
    }
  });

  it('serves only clients that list the grant type', async () => {
    const { id } = await server.addUser();
    refused(await show({ id }, 'app'), 400, 'unauthorized_client');
  });

  it('refuses a name for no user, a user of another tenant and a rounded id', async () => {
    await server.stores.organization.addTenant('2', 'Branch', {});
    await server.addUser({ id: String(2 ** 53) });
    for (const reference of [
      undefined,
      { username: 'nobody' },
      { id: 2 ** 53 },
      { id: (await server.addUser({ tenantId: '2' })).id },
    ]) {
      refused(await show(reference), 400, 'bad_credentials');
    }
  });

  it('refuses a locked account', async () => {
    refused(await show({ id: (await server.addUser({ locked: true })).id }), 400, 'account_locked');
  });

  it('passes its own refusals on', async () => {
    refused(await server.token({ grant_type: 'badge', badge: 'stolen' }, { client: 'door' }), 400, 'badge_stolen');
  });

  it('stops the start when it is misspelt', async () => {
    expect((await startServer({ hooks: { grant: { badge } } }).catch((error) => error)).message).to.include(
      'nearest valid one is "grants"',
    );
  });

  it('cannot replace a built-in grant type', async () => {
    expect((await startServer({ hooks: { grants: { password: badge } } }).catch((error) => error)).message).to.include(
      'is built in',
    );
  });
});
