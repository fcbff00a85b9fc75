import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { digest } from '../../src/state/vault.ts';
import { ok, refused } from '../support/api.js';
import { cliJson } from '../support/cli.js';
import { CALLBACK, CLIENTS, DEVICE_GRANT, webClient, writeFiles } from '../support/home.js';
import { eventually } from '../support/processes.js';
import { startServer, UNTHROTTLED, useServer, withServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor, exchange, signInOn } from '../support/visitor.js';

const NOTES = 'https://notes.example/';
const SCOPE = 'notes:read all menshen:account menshen:admin';
const FOR_NOTES = { client_id: 'site', scope: SCOPE, resource: NOTES };

const settings = { ...UNTHROTTLED, resources: { [NOTES]: { scope: 'notes:read' } } };
const site = webClient('site', {
  scope: SCOPE,
  audience: ['orders'],
  grant_types: ['authorization_code', 'refresh_token', DEVICE_GRANT],
});

const scopesOn = (page) => page.dom.querySelectorAll('li code').map(({ text }) => text);

describe('a consent to a request for one API', () => {
  const server = useServer({ settings, clients: [site] });

  /** Each takes a request as far as the sign-in page. */
  const WAYS = {
    'an authorization request': (visitor, request) => visitor.open(authorizeUrl(server, request)),
    async 'a pushed request'(visitor, request) {
      const form = { response_type: 'code', redirect_uri: CALLBACK, ...request };
      const { request_uri } = ok(await server.call('/oauth/par', { form, client: 'site' }), 201);
      return visitor.open(authorizeUrl(server, { client_id: 'site', request_uri }));
    },
    async 'the device flow'(visitor, request) {
      const { user_code } = ok(await server.call('/oauth/device_authorization', { form: request, client: 'site' }));
      const entry = await visitor.open(`${server.issuer}/device`);
      const confirmation = await entry.submit({ user_code });
      return confirmation.submit({ confirm: 'yes' });
    },
  };

  async function openConsentPage(request, begin = WAYS['an authorization request']) {
    const user = await server.addUser();
    const visitor = createVisitor();
    const page = await signInOn(await begin(visitor, request), user);
    return { user, visitor, page };
  }

  async function storedScopes(user) {
    const consents = await server.stores.directory.consents.listFor(user.id);
    return consents.flatMap(({ scopes }) => scopes);
  }

  async function askSilently(visitor, request) {
    const { params } = await visitor.open(authorizeUrl(server, { ...request, prompt: 'none' }));
    return params;
  }

  for (const [name, begin] of Object.entries(WAYS)) {
    it(`stores just the scopes that the page showed, in ${name}`, async () => {
      const { user, page } = await openConsentPage(FOR_NOTES, begin);
      await page.submit({ decision: 'allow' });
      expect(scopesOn(page)).to.eql(['notes:read']);
      expect(await storedScopes(user)).to.eql(['notes:read']);
    });
  }

  it("stores none of Menshen's own scopes for an API of the client's audience", async () => {
    const { user, page } = await openConsentPage({ ...FOR_NOTES, resource: undefined, audience: 'orders' });
    await page.submit({ decision: 'allow' });
    expect(await storedScopes(user)).to.have.members(['notes:read', 'all']);
  });

  it('stores no more for a page that an earlier release left open', async () => {
    const { user, page } = await openConsentPage(FOR_NOTES);
    const { store, vault } = server.stores;
    const key = `interaction:${digest(page.url.match(/interaction\/([\w-]+)/)[1])}`;
    const interaction = vault.unseal((await store.get(key)).sealed);
    interaction.params.scope = SCOPE;
    await store.set(key, { sealed: vault.seal(interaction) }, 600);

    expect((await page.submit({ decision: 'allow' })).params).to.have.property('code');
    expect(await storedScopes(user)).to.eql(['notes:read']);
  });

  for (const scope of ['all', 'menshen:account', 'menshen:admin']) {
    it(`does not let a later request have ${scope} unasked`, async () => {
      const { visitor, page } = await openConsentPage(FOR_NOTES);
      await page.submit({ decision: 'allow' });
      expect(await askSilently(visitor, { client_id: 'site', scope })).to.include({ error: 'consent_required' });
    });
  }

  it('is remembered for the same request', async () => {
    const { visitor, page } = await openConsentPage(FOR_NOTES);
    await page.submit({ decision: 'allow' });
    expect(await askSilently(visitor, FOR_NOTES)).to.have.property('code');
  });

  it("is not asked for where none of the scopes is the API's", async () => {
    const { params } = await createVisitor().open(authorizeUrl(server, { ...FOR_NOTES, scope: 'all' }));
    expect(params).to.include({ error: 'invalid_scope' });
  });

  describe('at a refresh', () => {
    async function refreshWith(scope) {
      const code = await codeFor(server, await server.addUser(), FOR_NOTES);
      const { refresh_token } = ok(await exchange(server, code, 'site'));
      return server.token({ grant_type: 'refresh_token', refresh_token, scope }, { client: 'site' });
    }

    it('lets the client repeat all that it first asked for', async () => {
      expect(ok(await refreshWith(SCOPE)).scope).to.equal('notes:read');
    });

    it('refuses a request for nothing but what the page left out', async () => {
      refused(await refreshWith('all'), 400, 'invalid_scope');
    });
  });

  it('gives its refresh token no scope that the API gains later', async () => {
    const before = await startServer({ settings, clients: [site] });
    const code = await codeFor(before, await before.addUser(), FOR_NOTES);
    const { refresh_token } = ok(await exchange(before, code, 'site'));
    await before.close();

    const written = JSON.parse(readFileSync(`${before.home}/config/menshen.json`));
    written.resources[NOTES].scope = 'notes:read all';
    writeFiles(before.home, { 'config/menshen.json': written });
    await withServer({ home: before.home }, async (after) => {
      expect(ok(await after.refresh(refresh_token, { client: 'site' })).scope).to.equal('notes:read');
    });
  });
});

describe("the manual's way to have a client's users asked again", () => {
  const server = useServer({ settings, clients: [site] });
  const visitor = createVisitor();
  let tokens;

  async function saveClients(clients) {
    const reloads = () => server.log().split('reloaded').length;
    const earlier = reloads();
    writeFiles(server.home, { 'config/clients.json': clients });
    await eventually(() => reloads() > earlier);
  }

  before(async () => {
    const code = await codeFor(server, await server.addUser(), { client_id: 'site' }, visitor);
    tokens = ok(await exchange(server, code, 'site'));
    await saveClients(CLIENTS);
    await saveClients([...CLIENTS, site]);
  });

  it('deletes the consents', async () => {
    const { params } = await visitor.open(authorizeUrl(server, { client_id: 'site', prompt: 'none' }));
    expect(params).to.include({ error: 'consent_required' });
  });

  it('leaves the tokens until end-sign-ins', async () => {
    ok(await server.refresh(tokens.refresh_token, { client: 'site' }));
    await cliJson(server.home, ['end-sign-ins']);
    refused(await server.refresh(tokens.refresh_token, { client: 'site' }), 400, 'invalid_grant');
  });
});
