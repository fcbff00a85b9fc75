import { expect } from 'chai';
import { unavailable } from '../../src/index.ts';
import { basic, ok, refused } from '../support/api.js';
import { appClient, PASSWORD } from '../support/home.js';
import { startServer, useServer } from '../support/server.js';

describe('envelopes', () => {
  const r = {
    success: { code: 0, msg: '', data: '$body', who: ['$username', '$nothing'] },
    error: { code: 1, msg: '$error_description' },
    errorStatus: 200,
  };
  const server = useServer({
    settings: { envelopes: { r }, signUp: { password: true } },
    clients: [
      appClient('wrapped', { envelope: 'r' }),
      appClient('wrapped-jwt', { envelope: 'r', access_token_format: 'jwt' }),
    ],
  });
  const wrapped = { client: 'wrapped' };

  it('reshape the answer of /user/regist, and read no placeholder in its values', async () => {
    const { data, ...rest } = ok(
      await server.call('/user/regist', { form: { username: '$error', password: PASSWORD }, ...wrapped }),
    );
    expect(rest).to.eql({ code: 0, msg: '', who: ['$error', null] });
    expect(data).to.have.property('access_token');
  });

  it('reshape the answer of the token endpoint, for their own client alone', async () => {
    const { username } = await server.addUser();
    expect(ok(await server.password(username, {}, wrapped)).data).to.have.property('access_token');
    expect(ok(await server.password(username))).to.have.property('access_token');
  });

  it('reshape the answer of /user/me', async () => {
    const { user, data } = await server.signedIn({}, wrapped);
    expect(ok(await server.me(data.access_token)).data).to.include({ username: user.username });
  });

  it('leave introspection as it is', async () => {
    const { data } = await server.signedIn({}, wrapped);
    expect(await server.introspect(data.access_token, 'wrapped')).to.include({ active: true });
  });

  it('reshape errors, those of a bad client secret included', async () => {
    expect(ok(await server.password('nobody', {}, wrapped))).to.eql({
      code: 1,
      msg: 'the username or password is wrong',
    });
    const answers = [
      await server.password('x', {}, { headers: { authorization: basic('wrapped', 'wrong') } }),
      await server.password('x', {}, { headers: { authorization: basic('wrapped', 'wrong%') } }),
      await server.call('/oauth/token', { form: { client_id: 'wrapped', client_secret: 'wrong' } }),
      await server.call('/user/regist', { form: 'a=1&a=2', ...wrapped }),
      await server.call('/OAUTH/Token//', { form: {}, ...wrapped }),
    ];
    for (const answer of answers) expect(ok(answer)).to.include({ code: 1 });
  });

  it('never reshape the refusal of a bearer token, whatever client it claims', async () => {
    const { username } = await server.addUser();
    const revoked = [];
    for (const client of ['wrapped', 'wrapped-jwt']) {
      const { access_token } = ok(await server.password(username, {}, { client })).data;
      ok(await server.revoke(access_token, client));
      revoked.push(access_token);
    }
    const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
    const madeUp = [
      `${part({ alg: 'none' })}.${part({ client_id: 'wrapped' })}.`,
      `x~${btoa('wrapped').replaceAll('=', '')}`,
    ];
    const live = ok(await server.password(username, {}, wrapped)).data.access_token;

    for (const path of ['/user', '/user/me', '/user/me/']) {
      for (const bearer of [...revoked, ...madeUp]) {
        refused(await server.call(path, { bearer }), 401, 'token_invalid');
        refused(await server.call(`${path}?access_token=${bearer}`), 401, 'token_invalid');
      }
      refused(await server.call(path, wrapped), 401, 'token_missing');
      refused(await server.call(path, { headers: { authorization: `DPoP ${live}` } }), 401, 'dpop_invalid');
    }
  });

  it("never wrap /user, which Spring's APIs read", async () => {
    const { username } = await server.addUser();
    const bearer = ok(await server.password(username, {}, wrapped)).data.access_token;
    expect(ok(await server.call('/user', { bearer }))).to.include({ username });
  });

  it('stop the start when a client names one that does not exist', async () => {
    const error = await startServer({
      settings: { envelopes: { result: r } },
      clients: [appClient('x', { envelope: 'resutl' })],
    }).catch((e) => e);
    expect(error.message).to.include('the nearest valid one is "result"');
  });
});

describe('the formatResponse hook', () => {
  function formatResponse({ client, status, body }) {
    if (client.client_id === 'public') throw unavailable('keys', 'no key');
    return { status: 200, body: btoa(JSON.stringify({ status, error: body.error })) };
  }
  const server = useServer({ hooks: { formatResponse } });

  it('has the last word on a success', async () => {
    const { username } = await server.addUser();
    expect(atob(ok(await server.password(username)))).to.equal('{"status":200}');
  });

  it('has the last word on a refusal', async () => {
    expect(atob(ok(await server.password('nobody')))).to.equal('{"status":400,"error":"invalid_grant"}');
  });

  it('has no word on a missing bearer token', async () => {
    refused(await server.call('/user/me', { client: 'app' }), 401, 'token_missing');
  });

  it('keeps the tokens back when it fails', async () => {
    const { username } = await server.addUser();
    const refusal = refused(await server.password(username, {}, { client: 'public' }), 503, 'keys');
    expect(refusal).not.to.have.property('access_token');
  });
});
