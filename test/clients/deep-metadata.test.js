import { ok, refused } from '../support/api.js';
import { CALLBACK } from '../support/home.js';
import { useServer } from '../support/server.js';

describe('a registration whose metadata nests 20,000 deep', () => {
  const server = useServer({
    settings: { resources: { 'https://notes.example/': { scope: 'notes' } }, registration: { dynamic: true } },
  });

  // As text, since JSON.stringify would overflow the stack here too.
  function registerWithDeep(key) {
    const deep = '['.repeat(20_000) + ']'.repeat(20_000);
    const body = `{ "redirect_uris": ["${CALLBACK}"], "${key}": ${deep} }`;
    return server.call('/oauth/register', { body, headers: { 'content-type': 'application/json' } });
  }

  for (const key of ['client_name', 'jwks']) {
    it(`is refused where that is in ${key}`, async () => {
      refused(await registerWithDeep(key), 400, 'invalid_client_metadata');
    });
  }

  it('passes where that is in a key which is dropped', async () => {
    ok(await registerWithDeep('contacts'), 201);
  });
});
