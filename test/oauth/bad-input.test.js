import { get } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { useServer } from '../support/server.js';

describe('a request with bad input', () => {
  const server = useServer();
  const post = (path, type, body) => server.call(path, { client: 'app', body, headers: { 'content-type': type } });

  it('is told which parameter is missing', async () => {
    const { error_description } = refused(
      await server.token({ grant_type: 'password', username: 'a' }),
      400,
      'parameter_missing',
    );
    expect(error_description).to.include("'password'");
    refused(await server.call('/code/sms', { form: {} }), 400, 'parameter_missing');
  });

  it('is told which parameter is repeated', async () => {
    const twice = 'grant_type=password&username=a&username=b&password=c';
    expect(refused(await server.token(twice), 400, 'parameter_repeated').error_description).to.include('username');
  });

  it('is refused for a repeated scope', async () => {
    refused(await server.token('grant_type=client_credentials&scope=all&scope=all'), 400, 'invalid_request');
  });

  it('may repeat an unknown parameter', async () => {
    ok(await server.token('grant_type=client_credentials&unknown=1&unknown=2&scope='));
  });

  it('is refused for a parameter that comes twice in the body, in both query and body, or as an object', async () => {
    refused(await server.call('/code/sms', { form: 'mobile=1&mobile=2' }), 400, 'parameter_repeated');
    refused(await server.call('/code/sms?mobile=1', { form: 'mobile=2' }), 400, 'parameter_repeated');
    refused(await server.call('/code/sms', { json: { mobile: { $ne: '' } } }), 400, 'parameter_repeated');
  });

  it('is told which parameter is too long', async () => {
    expect(refused(await server.password('a'.repeat(3000)), 400, 'parameter_too_long').error_description).to.include(
      'username',
    );
  });

  it('is refused for a NUL character', async () => {
    refused(await server.password('a\0b'), 400, 'parameter_invalid');
  });

  it('is refused for a body that is too large', async () => {
    refused(await server.password('a'.repeat(60_000)), 413, 'body_too_large');
  });

  it('is refused for a word in place of a number', async () => {
    refused(await server.call('/code/image?width=wide'), 400, 'parameter_invalid');
  });

  it('gets a page at /oauth/authorize, even if it is refused before its parameters are read', async () => {
    for (const path of [
      '/oauth/authorize/gone?client_id=web',
      `/oauth/authorize?client_id=web&state=${'a'.repeat(3000)}`,
    ]) {
      expect((await server.call(path)).status).to.equal(400);
    }
  });

  it('does not have its broken body quoted in the answer or the log', async () => {
    const answer = await post('/user/regist', 'application/json', '{"password": hunter2');
    refused(answer, 400, 'body_invalid');
    expect(answer.bytes + server.log()).not.to.include('hunter2');
  });

  it('is refused for a body of the wrong shape or type', async () => {
    refused(await post('/code/sms', 'application/json', '[]'), 400, 'body_invalid');
    refused(await post('/code/sms', 'text/xml', '<a/>'), 400, 'body_invalid');
    refused(await post('/oauth/token', 'application/json', '{}'), 400, 'invalid_request');
  });

  it('is answered in JSON by the API, whatever it accepts', async () => {
    const headers = { accept: 'text/html, image/gif, */*; q=.2' };
    refused(await server.password('nobody', {}, { headers }), 400, 'bad_credentials');
    refused(await server.token({ grant_type: 'magic' }, { headers }), 400, 'unsupported_grant_type');
  });

  it('is told that the route is unknown for a GET of the token endpoint', async () => {
    refused(await server.call('/oauth/token'), 404, 'route_unknown');
  });

  it('gets no URL built from its Host header', async () => {
    const url = `${server.url}/.well-known/openid-configuration`;
    const forged = await json(
      await new Promise((resolve) => get(url, { headers: { host: 'forged.example' } }, resolve)),
    );
    expect(forged.token_endpoint).to.equal(`${server.issuer}/oauth/token`);
    expect(ok(await server.call('/.well-known/oauth-authorization-server'))).to.eql(forged);
  });
});
