import { expect } from 'chai';
import { basic, ok, refused } from '../../support/api.js';
import { CALLBACK } from '../../support/home.js';
import { codeFor } from '../../support/visitor.js';
import { claimsOf } from './sign-ins.js';

const NOTES_API = 'https://api.example.com/notes';
const METADATA = {
  client_name: 'Assistant',
  redirect_uris: [CALLBACK],
  grant_types: ['authorization_code', 'refresh_token'],
};
// RFC 7636 appendix B.
const VERIFIER = 'dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk';
const PKCE = { code_challenge: 'E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM', code_challenge_method: 'S256' };

/** Clients that have registered themselves at /oauth/register. */
export function registeredClients({ site, setUp, beforeUpgrade }) {
  setUp(() => ({
    settings: { registration: { dynamic: true }, resources: { [NOTES_API]: { scope: 'notes:read' } } },
  }));

  function requestToken({ client_id, client_secret }, form) {
    const headers = { authorization: basic(client_id, client_secret) };
    return site.call('/oauth/token', { form, headers });
  }

  async function signInAt(client, user) {
    const params = { client_id: client.client_id, resource: NOTES_API, scope: 'notes:read', ...PKCE };
    const code = await codeFor(site, user, params);
    const form = { grant_type: 'authorization_code', code, redirect_uri: CALLBACK, code_verifier: VERIFIER };
    return requestToken(client, form);
  }

  describe('a client that registered itself', () => {
    const old = beforeUpgrade(async () => {
      const client = ok(await site.call('/oauth/register', { json: METADATA }), 201);
      const user = await site.addUser('note-taker');
      const { refresh_token } = ok(await signInAt(client, user));
      return { client, user, refreshForm: { grant_type: 'refresh_token', refresh_token } };
    });

    async function expectTokenForNotes(answer) {
      expect(await claimsOf(site, answer)).to.include({
        client_id: old.client.client_id,
        sub: String(old.user.id),
        aud: NOTES_API,
        scope: 'notes:read',
      });
    }

    it('signs a user in', async () => expectTokenForNotes(await signInAt(old.client, old.user)));

    it('still needs its secret', async () => {
      const impostor = { ...old.client, client_secret: 'wrong' };
      refused(await requestToken(impostor, old.refreshForm), 401, 'invalid_client');
    });

    it('refreshes an old token', async () => expectTokenForNotes(await requestToken(old.client, old.refreshForm)));
  });
}
