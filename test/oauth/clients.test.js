import bcrypt from 'bcrypt';
import { expect } from 'chai';
import { basic, ok, refused, tally } from '../support/api.js';
import { appClient, CLIENTS, webClient, writeFiles } from '../support/home.js';
import { eventually, times } from '../support/processes.js';
import { useServer, withServer } from '../support/server.js';

const OWN_TOKEN = { grant_type: 'client_credentials' };

describe('a client', () => {
  const awkward = 'a+b%41 c:d/=';
  const hash = `{bcrypt}${bcrypt.hashSync(awkward, 4)}`;
  const server = useServer({
    clients: [
      appClient('plain', { client_secret: awkward }),
      appClient('percent', { client_secret: '100%' }),
      appClient('hashed', { client_secret: hash }),
      appClient('burst', { client_secret: bcrypt.hashSync('burst-test-secret', 8) }),
      webClient('spa', { grant_types: ['client_credentials'], redirect_uris: ['https://spa.example/callback'] }),
    ],
  });
  const withBasic = (id, secret) => server.token(OWN_TOKEN, { headers: { authorization: basic(id, secret) } });

  for (const id of ['plain', 'hashed']) {
    it(`may send a ${id} secret raw, form-encoded or in the body`, async () => {
      refused(await withBasic(id, 'wrong'), 401, 'invalid_client');
      ok(await withBasic(id, awkward));
      ok(await withBasic(id, encodeURIComponent(awkward)));
      ok(await server.call('/oauth/token', { form: { ...OWN_TOKEN, client_id: id, client_secret: awkward } }));
    });

    it(`is refused for any other than its ${id} secret`, async () => {
      for (const wrong of ['wrong', '', `${awkward}+`, '门']) {
        const answer = await withBasic(id, wrong);
        refused(answer, 401, 'invalid_client');
        expect(answer.headers.get('www-authenticate')).to.match(/^Basic realm=/);
      }
    });
  }

  it('may send a raw secret that cannot be form-decoded', async () => ok(await withBasic('percent', '100%')));

  it('cannot send the hash in place of the secret', async () =>
    refused(await withBasic('hashed', hash), 401, 'invalid_client'));

  it('has its hashed secret checked once, so that more requests than the password queue holds all pass', async () => {
    expect(tally(await times(200, () => server.token(OWN_TOKEN, { client: 'burst' })))).to.eql({ ok: 200 });
  });

  it('that is dormant lets no guesses at its secret fill the password queue', () =>
    withServer(
      { settings: { passwords: { queue: 3 } }, clients: [appClient('dormant', { client_secret: hash })] },
      async (own) => {
        const { username } = await own.addUser();
        const guesses = times(60, (index) =>
          own.token(OWN_TOKEN, { headers: { authorization: basic('dormant', `guess${index}`) } }),
        );
        ok(await own.password(username));
        expect(tally(await guesses)).to.eql({ invalid_client: 60 });
      },
    ));

  const from = (origin, client = 'spa') => server.token(OWN_TOKEN, { client, headers: { origin } });

  it('may be called from the origin of its redirect', async () => {
    expect((await from('https://spa.example')).headers.get('access-control-allow-origin')).to.equal(
      'https://spa.example',
    );
  });

  it("cannot be called from another client's origin", async () => {
    refused(await from('https://spa.example', 'app'), 400, 'invalid_request');
  });

  it("shows a page of another client's origin none of its answers", async () => {
    const headers = { origin: 'https://spa.example' };
    const { access_token: bearer } = await server.signedIn();
    for (const answer of [
      await server.call('/user/me', { bearer, headers }),
      await server.call('/authentication/form', { form: {}, client: 'app', headers }),
    ]) {
      expect(answer.headers.get('access-control-allow-origin')).to.equal(null);
    }
  });

  it("may call check_token from any client's origin", async () => {
    const headers = { origin: 'https://spa.example' };
    const { access_token: bearer } = await server.signedIn();
    const checked = await server.call('/oauth/check_token', { form: { token: bearer }, client: 'api', headers });
    expect([ok(checked).active, checked.headers.get('access-control-allow-credentials')]).to.eql([true, 'true']);
  });

  it('has preflights allowed from its origin alone', async () => {
    const preflight = (origin) => server.call('/user/me', { method: 'OPTIONS', headers: { origin } });
    expect((await preflight('https://spa.example')).headers.get('access-control-allow-headers')).to.include('deviceId');
    expect((await preflight('https://other.example')).headers.get('access-control-allow-origin')).to.equal(null);
  });
});

describe('saving clients.json', () => {
  const server = useServer();
  const save = (content) => writeFiles(server.home, { 'config/clients.json': content });
  const ask = (client) => server.token(OWN_TOKEN, { client });

  /** Saves a list with one more client, and gives that client's first token. */
  function addClient(id) {
    save([...CLIENTS, appClient(id, { scope: 'brand-new' })]);
    return eventually(async () => ok(await ask(id)));
  }

  it('brings a new client into use', async () => {
    expect((await addClient('late')).scope).to.equal('brand-new');
  });

  const MISTAKES = [
    { mistake: 'broken JSON', id: 'one', content: '[{', complaint: 'line 1' },
    {
      mistake: 'a misspelt grant type',
      id: 'two',
      content: [appClient('x', { grant_types: ['pasword'] })],
      complaint: 'nearest valid one',
    },
  ];
  for (const { mistake, id, content, complaint } of MISTAKES) {
    it(`with ${mistake} leaves the last good list in use`, async () => {
      await addClient(id);
      save(content);
      await eventually(() => server.log().includes(complaint));
      expect(ok(await ask(id))).to.include({ scope: 'brand-new' });
    });
  }

  it("without a client ends that client's tokens", async () => {
    const { access_token } = await addClient('leaving');
    save(CLIENTS);
    await eventually(async () => (await ask('leaving')).status === 401);
    refused(await server.me(access_token), 401, 'token_invalid');
    expect(await server.introspect(access_token)).to.eql({ active: false });
  });
});
