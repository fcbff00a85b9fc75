import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { appClient, CLIENTS, PASSWORD, writeFiles } from '../support/home.js';
import { eventually } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';

describe('a resource that names no API', () => {
  const STRAY = { resource: 'https://x.example/api' };
  const server = useServer({
    settings: {
      ...UNTHROTTLED,
      signUp: { password: true },
      resources: { 'https://notes.example/': { scope: 'notes' } },
    },
    clients: [
      appClient('door', { grant_types: ['badge'] }),
      appClient('with-audience', { audience: ['orders'] }),
      appClient('with-scope', { scope: 'all notes' }),
      appClient('guarded', { audience: ['orders'], require_mfa: true, scope: 'all menshen:account' }),
    ],
    hooks: { grants: { badge: { params: ['badge'], authenticate: ({ params }) => ({ username: params.badge }) } } },
  });

  const GRANTS = {
    'the password grant': ({ username }) => server.password(username, STRAY),
    'the sms grant': async ({ mobile }) => server.smsGrant({ ...(await server.smsCode(mobile)), ...STRAY }),
    "a hook's grant": ({ username }) =>
      server.token({ grant_type: 'badge', badge: username, ...STRAY }, { client: 'door' }),
    '/authentication/form': ({ username }) =>
      server.call('/authentication/form', { form: { username, password: PASSWORD, ...STRAY }, client: 'app' }),
    '/user/regist': () =>
      server.call('/user/regist', { form: { username: 'newcomer', password: PASSWORD, ...STRAY }, client: 'app' }),
  };
  for (const [name, grant] of Object.entries(GRANTS)) {
    it(`is ignored by ${name}, for a client that has no API to choose from`, async () => {
      const { access_token, scope } = ok(await grant(await server.addUser()));
      expect(scope).to.equal('openid profile all');
      expect(await server.introspect(access_token)).not.to.have.property('aud');
    });
  }

  for (const client of ['with-audience', 'with-scope']) {
    it(`is refused for the client ${client}, which has an API to choose from`, async () => {
      const { username } = await server.addUser();
      refused(await server.password(username, STRAY, { client }), 400, 'invalid_target');
    });
  }

  it('is refused by client_credentials', async () => {
    refused(await server.token({ grant_type: 'client_credentials', ...STRAY }), 400, 'invalid_target');
  });

  it('is refused in an mfaToken, if the client has lost that API since', async () => {
    const { username } = await server.addUser();
    const { mfaToken } = (await server.password(username, { resource: 'orders' }, { client: 'guarded' })).body;
    const narrowed = appClient('guarded', { require_mfa: true, scope: 'all menshen:account' });
    writeFiles(server.home, { 'config/clients.json': [...CLIENTS, narrowed] });
    await eventually(() => server.log().includes('reloaded'));

    refused(
      await server.token({ grant_type: 'mfa', mfaToken, otp: '000000' }, { client: 'guarded' }),
      400,
      'invalid_target',
    );
  });
});
