import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { UnauthorizedError } from '@modelcontextprotocol/sdk/client/auth.js';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { useStandIn } from '../stand-ins/stand-in.js';
import { ok, refused, tally } from '../support/api.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { cliFails, ROOT, serve } from '../support/cli.js';
import { dumpDatabase, withSql } from '../support/dump.js';
import { CALLBACK, makeHome, webClient, writeFiles } from '../support/home.js';
import { codeBlocks } from '../support/manual.js';
import { from } from '../support/pair.js';
import { eventually, freePort, launch, needs, run, tempDir, times } from '../support/processes.js';
import { startServer, UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, createVisitor, passThrough, signInOn } from '../support/visitor.js';

const RECIPE = codeBlocks('docs/connect-an-app.md', 'json').find((block) => block.includes('registration'));
const METADATA = {
  client_name: 'Assistant',
  redirect_uris: [CALLBACK],
  grant_types: ['authorization_code', 'refresh_token'],
};
// RFC 7636 appendix B.
const VERIFIER = 'dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk';
const PKCE = { code_challenge: 'E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM', code_challenge_method: 'S256' };

/** What an MCP host keeps for one server. */
function hostMemory(more) {
  const kept = {};
  const keep = (name) => (value) => {
    kept[name] = value;
  };
  return {
    kept,
    redirectUrl: CALLBACK,
    clientMetadata: METADATA,
    clientInformation: () => kept.client,
    saveClientInformation: keep('client'),
    tokens: () => kept.tokens,
    saveTokens: keep('tokens'),
    codeVerifier: () => kept.verifier,
    saveCodeVerifier: keep('verifier'),
    redirectToAuthorization: keep('url'),
    ...more,
  };
}

describe('the MCP SDK and the example server', function () {
  this.timeout(60_000);
  const DOCUMENT = 'https://assistant.example/client.json';
  const site = useStandIn({
    '/client.json': () => ({ ...METADATA, client_id: DOCUMENT, token_endpoint_auth_method: 'none' }),
  });
  let port;
  let example;
  const server = useServer(async () => {
    port = await freePort();
    return { settings: { ...UNTHROTTLED, ...JSON.parse(RECIPE.replace('5000', port)) } };
  });
  const realFetch = globalThis.fetch;
  before(async () => {
    // No public host can be reached from here, and loopback is refused, so this one name leads to the stand-in.
    globalThis.fetch = (url, options) =>
      String(url) === DOCUMENT ? realFetch(`${site.url}/client.json`) : realFetch(url, options);
    example = launch(process.execPath, [`${ROOT}examples/mcp-server.js`], {
      env: { ISSUER: server.issuer, PORT: port },
    });
    await eventually(() => example.stdout.includes('Listening') || expect.fail(example.stderr));
  });
  after(() => {
    globalThis.fetch = realFetch;
    return example?.stop();
  });

  const WAYS = {
    'registers with a secret': {},
    'registers as a public client': {
      clientMetadata: { ...METADATA, token_endpoint_auth_method: 'none', scope: 'unknown' },
    },
    'has a metadata document': { clientMetadataUrl: DOCUMENT },
  };
  for (const [way, options] of Object.entries(WAYS)) {
    describe(`with a host that ${way}`, () => {
      const authProvider = hostMemory(options);
      const client = new Client({ name: 'test', version: '1' });
      const transport = () =>
        new StreamableHTTPClientTransport(new URL(`http://localhost:${port}/mcp`), { authProvider });
      const call = async () => (await client.callTool({ name: 'list_notes' })).content[0].text;

      let user;
      let firstFailure;
      let consent;
      before(async () => {
        user = await server.addUser({ authorities: ['ROLE_ADMIN'] });
        const first = transport();
        firstFailure = await client.connect(first).catch((error) => error);
        consent = await signInOn(await createVisitor().open(authProvider.kept.url), user);
        await first.finishAuth((await consent.submit({ decision: 'allow' })).params.code);
        await client.connect(transport());
      });
      after(() => client.close());

      it('refuse to connect before a sign-in', () => {
        expect(firstFailure).to.be.instanceOf(UnauthorizedError);
      });

      it('tell the user who is asking', () => {
        expect(consent.text)
          .to.include('Assistant')
          .and.include('go to 127.0.0.1:9, a program on this device')
          .and.not.include('username');
      });

      it('call a tool as the user', async () => {
        expect(await call()).to.equal(`User ${user.id} has no notes yet.`);
      });

      it('get a token with no business fields', () => {
        const claims = decodeJwt(authProvider.kept.tokens.access_token);
        expect(claims).to.have.keys('iss', 'sub', 'aud', 'client_id', 'scope', 'jti', 'iat', 'exp');
      });

      it("get a token that Menshen's own API refuses", async () => {
        refused(await server.me(authProvider.kept.tokens.access_token), 401, 'token_invalid');
      });

      it('refresh a token that no longer works', async () => {
        const { tokens } = authProvider.kept;
        authProvider.kept.tokens = { ...tokens, access_token: 'a.b.c' };
        await call();
        expect(authProvider.kept.tokens.refresh_token).not.to.equal(tokens.refresh_token);
      });
    });
  }
});

describeOn(DATABASES, 'a client that registers itself', (backend) => {
  const API = 'https://api.example.com/mcp';
  const settings = (registration) => ({
    ...UNTHROTTLED,
    trustProxy: 1,
    resources: { [API]: { scope: 'notes:read' }, 'https://api.example.com/other': { scope: 'other' } },
    registration: { dynamic: true, ...registration },
  });
  const INTERNAL = 'http://127.0.0.1:9/logout';
  const server = useServer({
    backend,
    settings: settings(),
    clients: [webClient('told', { backchannel_logout_uri: INTERNAL })],
  });
  const register = (at, more, headers = from()) =>
    at.call('/oauth/register', { json: { ...METADATA, token_endpoint_auth_method: 'none', ...more }, headers });
  const ask = (at, { client_id }, more, browser = createVisitor()) =>
    browser.open(authorizeUrl(at, { client_id, resource: API, ...PKCE, ...more }));
  async function signedIn(at, client, more, browser) {
    const { code } = (await passThrough(await ask(at, client, more, browser), await at.addUser())).params;
    const form = {
      grant_type: 'authorization_code',
      client_id: client.client_id,
      code,
      redirect_uri: CALLBACK,
      code_verifier: VERIFIER,
    };
    return ok(await at.call('/oauth/token', { form }));
  }

  async function registerGreedily() {
    const greedy = {
      grant_types: ['authorization_code', 'password', 'client_credentials'],
      scope: 'menshen:admin',
      introspect: true,
      auto_approve: true,
      listed: true,
      client_id: 'web',
    };
    const urls = { backchannel_logout_uri: server.url, sector_identifier_uri: server.url };
    return ok(await register(server, { ...greedy, ...urls }), 201);
  }

  it('is registered for the code flow alone, whatever it asks for', async () => {
    const client = await registerGreedily();
    expect(client)
      .to.deep.include({ grant_types: METADATA.grant_types })
      .and.not.have.any.keys('scope', 'backchannel_logout_uri', 'sector_identifier_uri');
  });

  it('cannot use the password grant', async () => {
    const { client_id } = await registerGreedily();
    refused(
      await server.call('/oauth/token', { form: { grant_type: 'password', client_id, username: 'a', password: 'b' } }),
      400,
      'unauthorized_client',
    );
  });

  it('can ask only for a listed API and its scopes', async () => {
    const client = await registerGreedily();
    for (const [more, error] of [
      [{ scope: 'all' }, 'invalid_scope'],
      [{ resource: undefined }, 'invalid_target'],
      [{ resource: 'https://else.example' }, 'invalid_target'],
    ]) {
      expect((await ask(server, client, more)).params).to.include({ error });
    }
  });

  const signedInGreedily = async () =>
    signedIn(server, await registerGreedily(), { scope: 'openid profile groups notes:read' });

  it('gets tokens that say no more of the user than who they are', async () => {
    const tokens = await signedInGreedily();
    expect(tokens).to.have.keys('access_token', 'refresh_token', 'id_token', 'token_type', 'expires_in', 'scope');
    expect(decodeJwt(tokens.id_token)).not.to.have.any.keys('groups', 'preferred_username');
    expect(await server.introspect(tokens.access_token)).to.include({ aud: API, scope: 'openid notes:read' });
  });

  it('is refused at userinfo', async () => {
    const tokens = await signedInGreedily();
    refused(await server.call('/oauth/userinfo', { bearer: tokens.access_token }), 401, 'invalid_token');
  });

  it('needs PKCE even with a secret', async () => {
    const confidential = ok(await register(server, { token_endpoint_auth_method: undefined }), 201);
    expect(
      (await ask(server, confidential, { code_challenge: undefined, code_challenge_method: undefined })).params
        .error_description,
    ).to.include('PKCE');
  });

  it('has its secret stored sealed', async () => {
    const confidential = ok(await register(server, { token_endpoint_auth_method: undefined }), 201);
    expect(JSON.stringify(await dumpDatabase(server.stores))).not.to.include(confidential.client_secret);
  });

  it('is shown on the account page with the host of its redirect', async () => {
    const client = ok(await register(server), 201);
    const browser = createVisitor();
    await signedIn(server, client, {}, browser);
    expect((await browser.open(`${server.issuer}/account`)).text).to.include('Assistant (127.0.0.1:9)');
  });

  it("needs the user's consent each time", async () => {
    const client = ok(await register(server), 201);
    const browser = createVisitor();
    await signedIn(server, client, {}, browser);
    expect((await ask(server, client, {}, browser)).title).to.include('Allow');
    expect((await ask(server, client, { prompt: 'none' }, browser)).params).to.include({ error: 'consent_required' });
  });

  it("is no way to send a browser to a stranger's site", async () => {
    const redirect_uri = 'https://stranger.example/callback';
    const { client_id } = ok(await register(server, { redirect_uris: [redirect_uri] }), 201);
    const answer = await createVisitor().request(
      authorizeUrl(server, { client_id, redirect_uri, resource: API, prompt: 'none', ...PKCE }),
    );
    expect([answer.status, answer.headers.get('location')]).to.eql([400, null]);
  });

  it("has its redirect's host and its API named on the consent page", async () => {
    const redirect_uri = 'https://stranger.example/callback';
    const { client_id } = ok(await register(server, { redirect_uris: [redirect_uri] }), 201);
    const consent = await signInOn(await ask(server, { client_id }, { redirect_uri }), await server.addUser());
    expect(consent.text).to.include('go to stranger.example.').and.include(API);
  });

  it('is refused for bad metadata', async () => {
    const bad = [
      { grant_types: ['client_credentials'] },
      { redirect_uris: ['http://plain.example/callback'] },
      { redirect_uris: ['javascript:alert(1)'] },
      { redirect_uris: 'text' },
      { redirect_uris: Array(300).fill(CALLBACK) },
      { client_name: 'Bank\u202e' },
      { client_name: '\u3164' },
      { redirect_uris: [{ toString: 1 }] },
      ...['microsoft-edge:https:', 'x-safari-https:', 'intent:', 'ftp:'].map((scheme) => ({
        redirect_uris: [`${scheme}//stranger.example/`],
      })),
      { token_endpoint_auth_method: 'private_key_jwt', jwks_uri: INTERNAL },
    ];
    for (const more of bad)
      expect((await register(server, more)).body.error, JSON.stringify(more)).to.match(
        /^invalid_(client_metadata|redirect_uri)$/,
      );
  });

  it('may have an emoji in its name, and a redirect with a scheme of its own', async () => {
    ok(await register(server, { client_name: '👩‍💻 app', redirect_uris: ['cursor://app/callback', CALLBACK] }), 201);
  });

  describe('with two an hour from an address, and five in all', () => {
    const own = useServer({ backend, settings: settings({ perIpPerHour: 2, maxClients: 5 }) });
    const onClients = (change) => withSql(own.stores, (knex) => change(knex('registered_clients')));
    beforeEach(() => onClients((table) => table.delete()));

    // `tally` counts 200 as a success, and a registration answers 201.
    const count = (answers) => tally(answers.map((answer) => ({ ...answer, status: answer.status - 1 })));

    it('is limited by address', async () => {
      const headers = from();
      expect(count(await times(4, () => register(own, {}, headers)))).to.eql({ ok: 2, registration_per_ip: 2 });
    });

    it('is limited in number', async () => {
      expect(count(await times(8, () => register(own)))).to.eql({ ok: 5, registration_full: 3 });
    });

    /** Fills every place, uses one of the clients, and makes them all two days older. */
    async function fillAndAge() {
      const [used, unused] = await times(5, async () => ok(await register(own), 201));
      await signedIn(own, used);
      await onClients((table) => table.decrement('expires_at', 2 * 86_400_000));
      return { used, unused };
    }

    it('expires unless it is used', async () => {
      const { used, unused } = await fillAndAge();
      expect((await ask(own, unused)).text).to.include('invalid_client');
      await signedIn(own, used);
    });

    it('gives up its place once it has expired', async () => {
      await fillAndAge();
      await own.stores.sweep();
      expect((await dumpDatabase(own.stores)).registered_clients).to.have.length(1);
      ok(await register(own), 201);
    });
  });

  describe('once registration is off again, as it is by default', () => {
    let client;
    let tokens;
    const off = useServer(async () => {
      const first = await startServer({ backend, settings: settings() });
      client = ok(await register(first), 201);
      tokens = await signedIn(first, client).finally(first.close);
      const { registration, ...rest } = JSON.parse(readFileSync(`${first.home}/config/menshen.json`));
      return { home: writeFiles(first.home, { 'config/menshen.json': rest }) };
    });

    it('loses its tokens', async () => {
      expect(await off.introspect(tokens.access_token)).to.eql({ active: false });
    });

    it('is unknown at authorize', async () => {
      expect((await ask(off, client)).text).to.include('invalid_client');
    });

    it('finds no way to register', async () => {
      refused(await register(off), 404, 'route_unknown');
      expect(ok(await off.call('/.well-known/openid-configuration'))).not.to.have.any.keys(
        'registration_endpoint',
        'client_id_metadata_document_supported',
      );
    });
  });
});

describe("a stranger's metadata address", () => {
  it('is not fetched from an internal host', async function () {
    needs(this, 'openssl');
    const dir = tempDir();
    const files = ['-keyout', `${dir}/key`, '-out', `${dir}/cert`];
    await run('openssl', [
      'req',
      '-x509',
      '-newkey',
      'rsa:2048',
      '-nodes',
      ...files,
      '-subj',
      '/CN=localhost',
      '-addext',
      'subjectAltName=DNS:localhost,IP:127.0.0.1',
    ]);
    const seen = { connections: 0, requests: 0 };
    const internal = createServer(
      { key: readFileSync(`${dir}/key`), cert: readFileSync(`${dir}/cert`) },
      (_request, response) => {
        seen.requests++;
        response.end('{}');
      },
    );
    await once(internal.on('connection', () => seen.connections++).listen(0, '127.0.0.1'), 'listening');

    // It trusts the certificate, so that nothing but the guard stands in the way.
    const server = await serve(makeHome({ settings: JSON.parse(RECIPE) }), { NODE_EXTRA_CA_CERTS: `${dir}/cert` });
    try {
      for (const host of ['127.0.0.1', 'localhost']) {
        const page = await createVisitor().open(
          authorizeUrl(server, { client_id: `https://${host}:${internal.address().port}/client.json` }),
        );
        expect(page.text).to.include('fetch failed');
      }
      expect([seen.connections >= 2, seen.requests]).to.eql([true, 0]);
    } finally {
      internal.close().closeAllConnections();
      await server.stop();
    }
  });
});

describe('the settings for clients that register themselves', () => {
  it("may give an API none of OpenID's scopes", async () =>
    expect(
      await cliFails(makeHome({ settings: { resources: { 'https://a.example': { scope: 'a groups' } } } }), ['check']),
    ).to.include('must have no scope'));

  it('must list an API', async () =>
    expect(await cliFails(makeHome({ settings: { registration: { metadataDocuments: true } } }), ['check'])).to.include(
      'resources',
    ));
});
