import { readFileSync } from 'node:fs';
import { request } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { expect } from 'chai';
import * as oidc from 'openid-client';
import { CALLBACK, secretOf, writeFiles } from '../support/home.js';
import { codeBlocks } from '../support/manual.js';
import { eventually, findProgram, freePort, launch, needs, run, tempDir } from '../support/processes.js';
import { startServer, UNTHROTTLED } from '../support/server.js';
import { createVisitor, passThrough } from '../support/visitor.js';

/** A `fetch` that trusts the test's own certificate. */
const fetchTrusting =
  (ca) =>
  async (url, { method, headers, body } = {}) => {
    const response = await new Promise((resolve, reject) =>
      request(url, { method, headers, ca, family: 4 }, resolve)
        .on('error', reject)
        .end(body ? String(body) : undefined),
    );
    const pairs = Object.entries(response.headersDistinct).flatMap(([name, values]) =>
      values.map((value) => [name, value]),
    );
    return new Response(await buffer(response), { status: response.statusCode, headers: pairs });
  };

describe("behind nginx, with TLS, a path prefix and the manual's settings", () => {
  let server;
  let nginx;
  let send;
  let issuer;

  before(async function () {
    needs(this, 'nginx', 'openssl');
    const dir = tempDir();
    const port = await freePort();
    issuer = `https://localhost:${port}/auth`;
    server = await startServer({ settings: { ...UNTHROTTLED, issuer, trustProxy: 1 } });
    await run(
      'openssl',
      'req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=localhost'.split(' '),
      { cwd: dir },
    );
    const locations = codeBlocks('docs/operations.md', 'nginx')[0].replaceAll(
      '127.0.0.1:3000',
      new URL(server.url).host,
    );
    const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
      .map((name) => `${name}_temp_path ${dir};`)
      .join('');
    const site = `server { listen 127.0.0.1:${port} ssl; ssl_certificate cert.pem; ssl_certificate_key key.pem; ${locations} }`;
    writeFiles(dir, {
      'nginx.conf': `daemon off; master_process off; pid pid; events {} http { access_log off; ${paths} ${site} }`,
    });
    nginx = launch(findProgram('nginx'), ['-p', dir, '-c', 'nginx.conf', '-e', 'stderr']);
    send = fetchTrusting(readFileSync(`${dir}/cert.pem`));
    await eventually(async () => (await send(`${issuer}/readyz`)).ok);
  });
  after(() => Promise.all([nginx?.stop(), server?.close()]));

  for (const algorithm of ['oidc', 'oauth2']) {
    describe(`after ${algorithm} discovery`, () => {
      let config;
      before(async () => {
        config = await oidc.discovery(new URL(issuer), 'web', secretOf('web'), undefined, {
          algorithm,
          [oidc.customFetch]: send,
        });
      });

      async function openSignInPage() {
        const visitor = createVisitor({ send, headers: { 'x-forwarded-for': '192.0.2.1' } });
        const page = await visitor.open(oidc.buildAuthorizationUrl(config, { redirect_uri: CALLBACK }));
        return { visitor, page };
      }

      async function signIn() {
        const user = await server.addUser();
        const { visitor, page } = await openSignInPage();
        const { callback } = await passThrough(page, user);
        return { user, visitor, callback };
      }

      it('every endpoint is under the prefix', () => {
        const endpoints = Object.entries(config.serverMetadata()).filter(([name]) => /_(endpoint|uri)$/.test(name));
        for (const [, url] of endpoints) expect(url).to.include(`${issuer}/oauth/`);
      });

      it('the links of a page are under the prefix', async () => {
        const { page } = await openSignInPage();
        for (const [, path] of page.html.matchAll(/(?:href|src|action)="([^"]+)"/g)) expect(path).to.match(/^\/auth\//);
        expect((await send(page.href('link[rel=stylesheet]'))).status).to.equal(200);
      });

      it('a sign-in gives tokens of the public issuer', async () => {
        const { user, callback } = await signIn();
        const tokens = await oidc.authorizationCodeGrant(config, callback);
        expect(tokens.claims()).to.include({ iss: issuer, sub: user.id });
      });

      it("a session has the address that nginx saw, and not the caller's own header", async () => {
        const { visitor } = await signIn();
        expect((await visitor.open(`${issuer}/`)).text)
          .to.include('Your account')
          .and.include('127.0.0.1')
          .and.not.include('192.0.2.1');
      });

      it('every cookie is guarded', async () => {
        const { visitor } = await signIn();
        await visitor.open(`${issuer}/`);
        for (const { key, secure, httpOnly, path } of (await visitor.jar.serialize()).cookies) {
          const isConfined = key.startsWith('__Host-') || path.startsWith('/auth');
          expect([secure, httpOnly, isConfined], key).to.eql([true, true, true]);
        }
      });

      it('a logout ends under the prefix', async () => {
        const { visitor } = await signIn();
        const question = await visitor.open(`${issuer}/oauth/logout`);
        expect((await question.submit({ logout: 'yes' })).url).to.include(`${issuer}/oauth/logout/success`);
      });
    });
  }
});
