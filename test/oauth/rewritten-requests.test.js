import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { CALLBACK, DEVICE_GRANT, PASSWORD, webClient } from '../support/home.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { createVisitor, passThrough } from '../support/visitor.js';

const REGISTRATION = { resources: { 'https://notes.example/': { scope: 'notes' } }, registration: { dynamic: true } };
const METADATA = { client_name: 'Notes', redirect_uris: [CALLBACK], token_endpoint_auth_method: 'none' };

describe('the body of a request that rewriteRequest has seen', () => {
  const REWRITES = {
    '/register': () => ({ path: '/oauth/register' }),
    '/register/renamed': ({ params }) => ({ path: '/oauth/register', params: { ...params, client_name: 'Renamed' } }),
    '/token': () => ({ path: '/oauth/token' }),
    '/me': () => ({ path: '/oauth/userinfo' }),
    '/login': () => ({ method: 'GET', path: '/oauth/authorize' }),
    '/oauth/register': ({ headers, params }) =>
      headers['x-rename'] && { params: { ...params, client_name: 'Renamed' } },
  };
  const server = useServer({
    settings: { ...UNTHROTTLED, ...REGISTRATION },
    clients: [webClient('tv', { grant_types: [DEVICE_GRANT] })],
    hooks: { rewriteRequest: (request) => REWRITES[request.path]?.(request) },
  });
  const register = (path, options) => server.call(path, { json: METADATA, ...options });

  it('reaches /oauth/register from another path', async () => {
    expect(ok(await register('/register'), 201)).to.deep.include(METADATA);
  });

  it('reaches /oauth/register when the hook leaves it alone', async () => {
    expect(ok(await register('/oauth/register'), 201)).to.deep.include(METADATA);
  });

  it('reaches /oauth/register from another path, as the hook has changed it', async () => {
    expect(ok(await register('/register/renamed'), 201)).to.deep.include({ ...METADATA, client_name: 'Renamed' });
  });

  it('is shown to the hook at /oauth/register itself', async () => {
    const answer = await register('/oauth/register', { headers: { 'x-rename': 'yes' } });
    expect(ok(answer, 201)).to.deep.include({ ...METADATA, client_name: 'Renamed' });
  });

  it('is still checked at /oauth/register', async () => {
    const json = { ...METADATA, redirect_uris: ['http://app.example/callback'] };
    expect(refused(await register('/register', { json }), 400, 'invalid_redirect_uri').error_description).to.include(
      'https',
    );
  });

  it('reaches the token endpoint', async () => {
    const form = { grant_type: 'password', username: (await server.addUser()).username, password: PASSWORD };
    ok(await server.call('/token', { form, client: 'app' }));
  });

  for (const path of ['/me', '/oauth/userinfo']) {
    it(`brings its access_token to userinfo from ${path}`, async () => {
      const { user, access_token } = await server.signedIn();
      expect(ok(await server.call(path, { form: { access_token } }))).to.include({ sub: user.id });
    });
  }

  it('may not have an access_token beside one in the header', async () => {
    const { access_token } = await server.signedIn();
    const answer = await server.call('/me', { form: { access_token }, bearer: access_token });
    expect([answer.status, answer.body.error]).to.eql([400, 'invalid_request']);
  });

  it('becomes the query when the hook makes a GET of it', async () => {
    const form = { client_id: 'web', response_type: 'code', redirect_uri: CALLBACK };
    const page = await createVisitor().open(`${server.issuer}/login`, { form });
    expect((await passThrough(page, await server.addUser())).params).to.have.property('code');
  });

  it('reaches each step of the device flow', async () => {
    const { device_code, user_code } = ok(await server.call('/oauth/device_authorization', { form: {}, client: 'tv' }));
    const entry = await createVisitor().open(`${server.issuer}/device`);
    const confirmation = await entry.submit({ user_code });
    await passThrough(await confirmation.submit({ confirm: 'yes' }), await server.addUser());
    ok(await server.token({ grant_type: DEVICE_GRANT, device_code }, { client: 'tv' }));
  });
});

describe('the body of a request that captcha.paths guards', () => {
  const server = useServer({ settings: { ...REGISTRATION, captcha: { paths: ['/oauth/register'] } } });

  it('reaches /oauth/register', async () => {
    const { imageCode, deviceId } = await server.captcha();
    const answer = await server.call('/oauth/register', { json: { ...METADATA, imageCode }, headers: { deviceId } });
    expect(ok(answer, 201)).to.deep.include(METADATA);
  });
});
