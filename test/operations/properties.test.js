import { expect } from 'chai';
import fc from 'fast-check';
import { ROUTES } from '../../src/oauth/provider/paths.ts';
import { assemble } from '../../src/wiring/app.ts';
import { useWechat } from '../stand-ins/wechat.js';
import { basic, ok } from '../support/api.js';
import { ADAPTERS, describeOn, POSTGRES } from '../support/backends.js';
import { appClient, CALLBACK, DEVICE_GRANT, PASSWORD } from '../support/home.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, codeFor, createVisitor } from '../support/visitor.js';

// For a longer or another search: SEED=7 RUNS=20 npx mocha test/operations/properties.test.js
const search = (runs) => ({ seed: Number(process.env.SEED ?? 1), numRuns: runs * Number(process.env.RUNS ?? 1) });

describeOn([...ADAPTERS, POSTGRES], 'random requests', (backend) => {
  const wechat = useWechat();
  const server = useServer(() => ({
    backend,
    settings: {
      ...UNTHROTTLED,
      anonymous: { perIpPerMinute: 1e6, totalPerMinute: 1e6 },
      trustProxy: 1,
      signUp: { password: true, sms: true },
      providers: { weixin: wechat.settings() },
    },
    clients: [
      appClient('all', {
        scope: 'openid menshen:admin',
        authorities: ['ROLE_ADMIN'],
        introspect: true,
        spring_compat: true,
        trust_openid: true,
        redirect_uris: [CALLBACK],
        grant_types: [
          'password',
          'sms',
          'openid',
          'refresh_token',
          'client_credentials',
          'authorization_code',
          'implicit',
          DEVICE_GRANT,
        ],
      }),
    ],
  }));

  it('to every route never give a 5xx', async function () {
    this.timeout(0);
    const { user, refresh_token } = await server.signedIn({}, { client: 'all' });
    const visitor = createVisitor();
    const { access_token } = ok(await server.token({ grant_type: 'client_credentials' }, { client: 'all' }));
    await codeFor(server, await server.addUser(), {}, visitor);
    const page = await visitor.open(authorizeUrl(server, { prompt: 'login' }));
    const csrfOf = ({ dom }) => dom.querySelector('[name=csrf]').attributes.value;
    const csrf = { interaction: csrfOf(page), account: csrfOf(await visitor.open(`${server.issuer}/account`)) };
    const known = {
      uid: page.url.match(/interaction\/([^?]+)/)[1],
      providerId: 'weixin',
      id: user.id,
      name: 'style.css',
    };

    const { router } = await assemble(server.stores, server.issuer);
    const theirs = [
      ...Object.values(ROUTES),
      '/oauth/authorize/:uid',
      '/device/:uid',
      '/oauth/logout/confirm',
      '/oauth/logout/success',
      '/user/regist',
      ...['form', 'mobile', 'openid'].map((way) => `/authentication/${way}`),
    ];
    const routes = [
      ...router.stack.flatMap(({ path, methods }) => methods.map((method) => [method, path])),
      ...theirs.flatMap((path) => [
        ['GET', path],
        ['POST', path],
      ]),
    ];

    const odd = [
      '',
      '0',
      '-1',
      '%',
      '%00',
      '\0',
      '__proto__',
      'constructor',
      '9'.repeat(30),
      '{}',
      'a.b.c',
      'e30.e30.',
      '../..',
      'İ'.repeat(100),
      '😀',
      "' OR 1=1",
      'x'.repeat(3000),
    ];
    const junk = fc.oneof(fc.constantFrom(...odd), fc.string({ unit: 'binary', maxLength: 20 }));
    const sensible = {
      grant_type: [
        'password',
        'sms',
        'openid',
        'refresh_token',
        'authorization_code',
        'client_credentials',
        DEVICE_GRANT,
      ],
      client_id: ['all'],
      response_type: ['code', 'token', 'none'],
      response_mode: ['form_post', 'fragment'],
      prompt: ['none', 'login', 'consent'],
      redirect_uri: [CALLBACK],
      scope: ['openid'],
      username: [user.username],
      password: [PASSWORD],
      mobile: [user.mobile],
      providerId: ['weixin'],
      refresh_token: [refresh_token],
      token: ['x'],
      id: ['weixin', user.id],
      tenant_id: ['1', '2'],
      decision: ['allow'],
      link: ['true'],
    };
    const names =
      'smsCode imageCode openId accessToken idToken code signupTicket deviceId width state error nonce max_age id_token_hint request request_uri resource code_verifier code_challenge device_code user_code ui_locales login_hint client_assertion interaction q cursor limit since name email nickname authorities dept_id parent_id enabled done __proto__';
    const field = fc.oneof(
      {
        weight: 3,
        arbitrary: fc.constantFrom(
          ...Object.entries(sensible).flatMap(([name, values]) => values.map((value) => [name, value])),
        ),
      },
      { weight: 2, arbitrary: fc.tuple(fc.constantFrom(...Object.keys(sensible), ...names.split(' ')), junk) },
    );
    const fields = fc.array(field, { maxLength: 7 });
    const headerText = fc.oneof(
      fc.constantFrom('1', '::1%x', '[', 'Basic', 'Basic Og==', 'DPoP x', 'null', '*;q=x'),
      fc.stringMatching(/^[!-~]{0,20}$/),
    );
    const request = fc.record({
      route: fc.constantFrom(...routes),
      segment: fc.option(junk, { freq: 2 }),
      base: fc.constantFrom(
        [],
        [
          ['username', 'someone'],
          ['password', PASSWORD],
        ],
        [
          ['client_id', 'all'],
          ['response_type', 'code'],
        ],
        [
          ['providerId', 'weixin'],
          ['grant_type', 'openid'],
        ],
      ),
      fields,
      json: fc.option(
        fc.dictionary(
          fc.constantFrom(...names.split(' '), 'username', 'id', 'password'),
          fc.oneof(junk, fc.jsonValue({ maxDepth: 2 })),
          { maxKeys: 3 },
        ),
        { freq: 2 },
      ),
      headers: fc.dictionary(
        fc.constantFrom(
          'authorization',
          'content-type',
          'content-encoding',
          'tenant-id',
          'deviceid',
          'dpop',
          'origin',
          'accept',
          'accept-language',
          'x-forwarded-for',
          'cookie',
        ),
        headerText,
        { maxKeys: 1 },
      ),
    });

    const statuses = new Set();
    await fc.assert(
      fc.asyncProperty(request, async ({ route: [method, pattern], segment, base, fields, json, headers }) => {
        const path = pattern.replace(/[:*](\w+)/, (_, name) => (segment ? encodeURIComponent(segment) : known[name]));
        const params = String(
          new URLSearchParams([
            ...base,
            ...fields,
            ...(csrf[path.split('/')[1]] ? [['csrf', csrf[path.split('/')[1]]]] : []),
          ]),
        );
        const hasBody = !['GET', 'HEAD'].includes(method);
        const { status } = await server.call(hasBody ? path : `${path}?${params}`, {
          method,
          body: hasBody ? (json ? JSON.stringify(json) : params) : undefined,
          headers: {
            'content-type': json ? 'application/json' : 'application/x-www-form-urlencoded',
            authorization: /admin|me$|user$|userinfo/.test(path) ? `Bearer ${access_token}` : basic('all'),
            cookie: visitor.jar.getCookieStringSync(server.issuer + path),
            ...headers,
          },
        });
        statuses.add(status);
        expect(status, server.log().split('\n').at(-2)).to.be.below(500);
      }),
      search(1500),
    );
    expect([...statuses]).to.include.members([200, 303, 400, 401, 404]);
  });
});

describeOn(ADAPTERS, 'random sequences of issue, refresh, revoke and disable @slow', (backend) => {
  const server = useServer({ backend, settings: { tokens: { refreshReuseGrace: 0 } } });

  it('agree with a model in which a token lives as long as its family', async function () {
    this.timeout(0);
    const step = fc.tuple(
      fc.constantFrom('issue', 'issue', 'refresh', 'refresh', 'revokeAccess', 'revokeRefresh', 'disable', 'enable'),
      fc.nat(7),
    );
    await fc.assert(
      fc.asyncProperty(fc.array(step, { minLength: 5, maxLength: 20 }), async (steps) => {
        const users = [{ ...(await server.addUser()) }, { ...(await server.addUser()) }];
        const issued = [];
        async function setEnabled(user, enabled) {
          Object.assign(user, await server.stores.accounts.change(user, { enabled }, {}));
          for (const { family } of issued) if (family.user === user && !enabled) family.alive = false;
        }
        async function revoke({ family }, token) {
          ok(await server.revoke(token, family.client));
          family.alive = false;
        }
        const act = {
          async issue(user, _tokens, n) {
            const family = { user, alive: true, client: n & 2 ? 'public' : 'app' };
            const { status, body } = await server.password(user.username, {}, family);
            expect(status).to.equal(user.enabled ? 200 : 400);
            if (user.enabled) issued.push({ ...body, family });
          },
          async refresh(_user, tokens) {
            const { family } = tokens;
            const { status, body } = await server.refresh(tokens.refresh_token, family);
            if (tokens.rotated) family.alive = false;
            expect(status).to.equal(family.alive ? 200 : 400);
            tokens.rotated = family.client === 'public';
            if (family.alive) issued.push({ ...body, family });
          },
          revokeAccess: (_user, tokens) => revoke(tokens, tokens.access_token),
          revokeRefresh: (_user, tokens) => revoke(tokens, tokens.refresh_token),
          disable: (user) => setEnabled(user, false),
          enable: (user) => setEnabled(user, true),
        };

        for (const [name, n] of [['issue', 2], ...steps]) {
          await act[name](users[n % 2], issued[n % issued.length], n);
          const seen = issued.map(async ({ access_token }) => [
            (await server.me(access_token)).status === 200,
            (await server.introspect(access_token)).active,
          ]);
          expect(await Promise.all(seen)).to.eql(issued.map(({ family }) => [family.alive, family.alive]));
        }
      }),
      search(25),
    );
  });
});
