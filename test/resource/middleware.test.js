import { once } from 'node:events';
import { expect } from 'chai';
import express from 'express';
import Koa from 'koa';
import { koaBody } from 'koa-body';
import * as oidc from 'openid-client';
import { forExpress, forKoa } from '../../src/resource/index.ts';
import { silence, useStandIn } from '../stand-ins/stand-in.js';
import { apiAt, ok, refused } from '../support/api.js';
import { ROOT } from '../support/cli.js';
import { finish, mfaTokenOf, userWithTotp } from '../support/factors.js';
import { appClient, OWN_APP, PASSWORD, secretOf } from '../support/home.js';
import { freePort, run } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { discover } from '../support/visitor.js';

/** Each makes an app that runs the checks, and then answers with what they left for it. */
const FRAMEWORKS = {
  Koa(options, checksOf) {
    const app = new Koa().use(koaBody());
    for (const check of checksOf(forKoa(options))) app.use(check);
    return app.use((ctx) => Object.assign(ctx, { body: ctx.state }));
  },
  Express: (options, checksOf) =>
    express().use(express.json(), express.urlencoded(), ...checksOf(forExpress(options)), (_req, res) =>
      res.json(res.locals),
    ),
};

for (const [framework, createApp] of Object.entries(FRAMEWORKS)) {
  describe(`menshen/resource on ${framework}`, () => {
    const impostor = useStandIn({});
    const audience = ['orders'];
    const server = useServer({
      settings: UNTHROTTLED,
      clients: [
        OWN_APP,
        appClient('orders', { audience }),
        appClient('jwt', { audience, access_token_format: 'jwt' }),
        appClient('old-jwt', { audience, access_token_format: 'jwt', spring_compat: true }),
        appClient('other-jwt', { audience: ['billing'], access_token_format: 'jwt' }),
      ],
    });
    const stranger = useServer({ clients: [appClient('jwt', { audience, access_token_format: 'jwt' })] });
    const listening = [];
    const errors = [];
    afterEach(() => {
      for (const api of listening.splice(0)) api.close().closeAllConnections();
    });

    async function startApi(checksOf = (guard) => [guard.requireToken()], more = {}) {
      const options = {
        issuer: server.issuer,
        audience: 'orders',
        clientId: 'api',
        clientSecret: secretOf('api'),
        onError: (error) => errors.push(error),
        ...more,
      };
      const api = createApp(options, checksOf).listen(0, '127.0.0.1');
      listening.push(api);
      await once(api, 'listening');
      return apiAt(`http://127.0.0.1:${api.address().port}`).call;
    }
    const tokenOf = async (client, fields, at = server) => (await at.signedIn(fields, { client })).access_token;

    it("takes one tenant's tokens alone with tenantId", async () => {
      await server.stores.organization.addTenant('2', 'Branch', {});
      const call = await startApi(undefined, { tenantId: 2 });
      for (const client of ['orders', 'jwt']) {
        ok(await call('/', { bearer: await tokenOf(client, { tenantId: '2' }) }));
        const ofNoTenant = ok(await server.token({ grant_type: 'client_credentials' }, { client })).access_token;
        for (const bearer of [await tokenOf(client), ofNoTenant])
          refused(await call('/', { bearer }), 401, 'invalid_token');
      }
    });

    it('refuses a tenantId that is no id', () => {
      for (const tenantId of [2 ** 60, '', 'a b', null]) {
        expect(() => forKoa({ issuer: server.issuer, audience: 'orders', tenantId })).to.throw('tenantId');
      }
    });

    for (const client of ['orders', 'jwt', 'old-jwt']) {
      it(`hands on the business fields of a token of "${client}"`, async () => {
        const call = await startApi();
        const { user, access_token } = await server.signedIn({ authorities: ['a'] }, { client });
        const expected = {
          sub: user.id,
          user_id: Number(user.id),
          tenant_id: 1,
          client_id: client,
          authorities: ['a'],
          scopes: ['openid', 'profile', 'all'],
        };
        expect(ok(await call('/', { bearer: access_token })).auth).to.deep.include(expected);
      });

      it(`hands on no user for the own token of "${client}"`, async () => {
        const call = await startApi();
        const own = ok(await server.token({ grant_type: 'client_credentials' }, { client }));
        expect(ok(await call('/', { bearer: own.access_token })).auth).not.to.have.any.keys('sub', 'user_id');
      });
    }

    it('asks for two factors with requireMfa', async () => {
      const call = await startApi((guard) => [guard.requireMfa()]);
      const { user, codes } = await userWithTotp(server);
      for (const client of ['orders', 'jwt']) {
        const weak = await call('/', { bearer: await tokenOf(client) });
        refused(weak, 401, 'insufficient_user_authentication');
        expect(weak.headers.get('www-authenticate')).to.include('acr_values="mfa"');
        const mfaToken = mfaTokenOf(await server.password(user.username, {}, { client }));
        ok(
          await call('/', {
            bearer: ok(await finish(server, mfaToken, { recoveryCode: codes.pop() }, { client })).access_token,
          }),
        );
      }
    });

    it('answers as RFC 6750 says', async () => {
      const call = await startApi();
      const answers = [
        await call('/'),
        await call('/', { headers: { authorization: 'Bearer a b' } }),
        await call('/', { bearer: 'nonsense' }),
      ];
      expect(answers.map(({ status, headers }) => [status, headers.get('www-authenticate').split(',')[0]])).to.eql([
        [401, 'Bearer'],
        [400, 'Bearer error="invalid_request"'],
        [401, 'Bearer error="invalid_token"'],
      ]);
    });

    async function boundToken() {
      const { username } = await server.addUser();
      const config = await discover(server, 'jwt');
      const DPoP = oidc.getDPoPHandle(config, await oidc.randomDPoPKeyPair());
      const tokens = await oidc.genericGrantRequest(config, 'password', { username, password: PASSWORD }, { DPoP });
      return tokens.access_token;
    }

    const UNFIT_TOKENS = {
      'a JWT for another API': () => tokenOf('other-jwt'),
      'an opaque token that is not for this API': () => tokenOf('app'),
      "another issuer's token": () => tokenOf('jwt', {}, stranger),
      'what only looks like a JWT': () => 'a.b.c',
      'an ID token': async () => (await server.signedIn({}, { client: 'orders' })).id_token,
      async 'a revoked token'() {
        const token = await tokenOf('orders');
        ok(await server.revoke(token, 'orders'));
        return token;
      },
      'a token that is bound to a key': boundToken,
    };
    for (const [what, obtain] of Object.entries(UNFIT_TOKENS)) {
      it(`refuses ${what}`, async () => {
        const call = await startApi();
        refused(await call('/', { bearer: await obtain() }), 401, 'invalid_token');
      });
    }

    async function attempt(checksOf) {
      const call = await startApi(checksOf);
      return call('/', { bearer: await tokenOf('jwt', { authorities: ['a', 'b'] }) });
    }

    it('takes a token that has every scope and authority named', async () => {
      ok(await attempt((guard) => [guard.requireScopes('all', 'profile'), guard.requireAuthorities('a', 'b')]));
    });

    it('names the scopes to a token that lacks one of them', async () => {
      const lacking = await attempt((guard) => [guard.requireScopes('all', 'write')]);
      expect([lacking.status, lacking.headers.get('www-authenticate').split(', ').at(-1)]).to.eql([
        403,
        'scope="all write"',
      ]);
    });

    it('refuses a token that lacks one of the authorities', async () => {
      refused(await attempt((guard) => [guard.requireAuthorities('a', 'c')]), 403, 'insufficient_scope');
    });

    const startApiWithCodes = () =>
      startApi((guard) => [guard.requireCaptcha('/comments/*'), guard.requireSmsCode('/pay/**')]);

    it('requires no code outside the paths that are named', async () => {
      const call = await startApiWithCodes();
      ok(await call('/comments'));
    });

    for (const [what, path, obtain] of [
      ['a captcha', '/COMMENTS/%37/', () => server.captcha()],
      ['an SMS code', '/pay/a/b', async () => server.smsCode((await server.addUser()).mobile, { purpose: 'verify' })],
    ]) {
      it(`requires ${what} that is unused at ${path}`, async () => {
        const call = await startApiWithCodes();
        const { deviceId, ...json } = await obtain();
        const send = (fields) => call(path, { json: fields, headers: { deviceId } });
        expect((await send({})).status).to.equal(400);
        expect((await send({ mobile: '1'.repeat(60_000) })).status).to.equal(400);
        expect(ok(await send(json)).verifiedMobile).to.equal(json.mobile);
        expect((await send(json)).body.reason).to.be.oneOf(['captcha_invalid', 'code_invalid']);
      });
    }

    for (const [outage, optionsFor, answer] of [
      ['is down', async () => ({ url: `http://127.0.0.1:${await freePort()}` })],
      ['is silent', () => ({ url: impostor.url, timeout: 0.2 }), silence],
      ['answers with a page', () => ({ url: impostor.url }), () => '<html>'],
      ['answers with other JSON', () => ({ url: impostor.url }), () => ({})],
    ]) {
      it(`gives 503 when Menshen ${outage}`, async () => {
        impostor.override = answer;
        for (const client of ['orders', 'jwt']) {
          const call = await startApi(undefined, await optionsFor());
          refused(await call('/', { bearer: await tokenOf(client) }), 503, 'temporarily_unavailable');
        }
      });
    }

    it('gives 503 when Menshen refuses our secret', async () => {
      const call = await startApi(undefined, { clientSecret: 'mistyped' });
      refused(await call('/', { bearer: await tokenOf('orders') }), 503, 'temporarily_unavailable');
      expect(errors.at(-1).message).to.include('401 invalid_client');
    });

    it('needs no secret for a JWT', async () => {
      const call = await startApi(undefined, { clientSecret: 'mistyped' });
      ok(await call('/', { bearer: await tokenOf('jwt') }));
    });
  });
}

describe('importing menshen/resource', () => {
  it('loads nothing but itself and jose', async () => {
    const spy = `import { writeSync } from 'node:fs'; export function load(url, context, next) { writeSync(1, url + '\\n'); return next(url, context); }`;
    const script = `(await import('node:module')).register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(spy)}`)}); await import('menshen/resource');`;
    const files = (await run(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT })).stdout.match(
      /^file:.*/gm,
    );
    expect(files.join()).to.include('dist/src/resource/index.js');
    expect(files.filter((file) => !/\/(dist\/src\/resource|node_modules\/jose)\//.test(file))).to.eql([]);
  });
});
