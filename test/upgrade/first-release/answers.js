// Calls that are made of the old release and today's build. Each function gives their answers by name.
import { expect } from 'chai';
import { ok } from '../../support/api.js';
import { PASSWORD } from '../../support/home.js';
import { authorizeUrl, createVisitor, signInOn } from '../../support/visitor.js';
import { OWN_LAYOUT } from '../site.js';
import { LONG_ID } from './accounts.js';

const answersTo = async (names, ask) =>
  Object.fromEntries(await Promise.all(names.map(async (name) => [name, await ask(name)])));

const read = (call, paths) => answersTo(paths, async (path) => ok(await call(path)));

export const readKeys = (site) => read(site.call, ['/oauth/jwks', '/oauth/token_key']);

export async function readMetadata(site) {
  const { paths } = ok(await site.admin('/openapi.json'));
  return {
    ...(await read(site.call, [
      '/.well-known/openid-configuration',
      '/.well-known/oauth-authorization-server',
      '/healthz',
      '/readyz',
    ])),
    routes: Object.entries(paths).flatMap(([path, methods]) => Object.keys(methods).map((verb) => `${verb} ${path}`)),
  };
}

export const readAdminApi = (site, until) =>
  read(site.admin, [
    '/api/users',
    '/api/users?limit=2',
    '/api/users?q=zhang&tenant_id=2&dept_id=11',
    `/api/users/${LONG_ID}`,
    '/api/tenants',
    '/api/tenants/3',
    '/api/departments?tenant_id=2',
    '/api/clients',
    `/api/audit?limit=200&until=${until}`,
  ]);

/** Each command takes about a second. Without `all`, it runs those that read what the admin API does not show. */
export async function readCommands(site, all) {
  const lines = ['users export', 'users import users.csv'];
  if (all)
    lines.push('check', 'users list', 'users show zhangsan --tenant 2', 'tenants list', 'depts list', 'clients list');
  const answers = {};
  for (const line of lines) answers[line] = await site.command(line);
  return answers;
}

/** Programs go by the status, `error` and `reason`. The description is for people, and may be reworded. */
export async function readRefusals(site, revoked) {
  const check = (token, more) => site.call('/oauth/check_token', { form: { token }, client: 'api', ...more });
  const calls = {
    ...Object.fromEntries(['disabled', 'locked', 'expired', 'stale'].map((name) => [name, () => site.password(name)])),
    disabledTenant: () => site.password('stranded', { tenant_id: 3 }),
    otherTenant: () => site.password('browser', { tenant_id: 1 }, { client: 'branch' }),
    removed: () => site.password('removed'),
    lockedOut: () => site.password('barred'),
    inEnvelope: () => site.password('disabled', {}, { client: 'wrapped' }),
    byHook: () => site.token({ grant_type: 'badge', badge: 'lost' }, { client: 'door' }),
    scope: () => site.password('browser', { scope: 'menshen:admin' }),
    noClient: () => check('x', { client: 'nobody' }),
    noToken: () => site.call('/user/me'),
    revokedCheck: () => check(revoked.access_token),
    revokedMe: () => site.me(revoked.access_token),
    revokedRefresh: () => site.refresh(revoked.refresh_token),
  };
  return answersTo(Object.keys(calls), async (name) => {
    const { status, body } = await calls[name]();
    const { error_description, ...rest } = body;
    expect(rest.error ?? rest.msg, name).to.be.a('string');
    return { status, ...(name === 'byHook' ? body : rest) };
  });
}

/** The ways to a token that `issueTokens` leaves out. `name` is a username that is still free. */
export async function otherGrants(site, wechat, name) {
  const form = { username: 'zhangsan', password: PASSWORD };
  const inTenant = { client: 'spring', headers: { 'TENANT-ID': '2' } };
  const code = () => ({ providerId: 'weixin', code: wechat.codeFor({ openid: 'o-zhangsan' }) });
  const signedUp = ok(await site.call('/user/regist', { json: { ...form, username: name }, client: 'discreet' }));
  return {
    query: ok(
      await site.call(`/oauth/token?grant_type=password&${new URLSearchParams(form)}`, { method: 'POST', ...inTenant }),
    ),
    form: ok(await site.call('/authentication/form', { form, ...inTenant })),
    openid: ok(await site.token({ grant_type: 'openid', ...code() }, inTenant)),
    springOpenid: ok(await site.call('/authentication/openid', { form: code(), ...inTenant })),
    signUp: { ...signedUp, username: signedUp.username === name },
  };
}

/** The pages that the operator's copies of the old templates make. `signedIn` is a visitor with a session. */
export async function readPages(site, signedIn, wechat) {
  const signIn = (params) => createVisitor().open(authorizeUrl(site, { client_id: 'shop', ...params }));
  const { verification_uri_complete } = ok(await site.call('/oauth/device_authorization', { form: {}, client: 'tv' }));
  wechat.signedIn = { openid: 'o-stranger' };
  const pages = {
    signIn,
    chinese: () => signIn({ ui_locales: 'zh-CN' }),
    refusal: async () => signInOn(await signIn(), { username: 'disabled' }),
    newPassword: async () => signInOn(await signIn(), { username: 'stale' }),
    signUp: async () => (await signIn()).follow('a[href*=sign-up]'),
    reset: async () => (await signIn()).follow('a[href*=reset]'),
    link: async () => (await signIn()).follow('a[href*=weixin]'),
    error: () => signIn({ client_id: 'nobody' }),
    consent: () => signedIn.open(authorizeUrl(site, { client_id: 'shop', scope: 'openid email' })),
    account: () => signedIn.open(`${site.issuer}/account`),
    logout: () => signedIn.open(`${site.issuer}/oauth/logout`),
    device: () => createVisitor().open(`${site.issuer}/device`),
    deviceConfirm: async () => (await createVisitor().open(verification_uri_complete)).submit({}, 'button'),
  };
  const answers = {};
  for (const [name, open] of Object.entries(pages)) {
    const { status, title, html, dom } = await open();
    // A template prints a value that it is no longer given.
    expect(html, name)
      .to.include(OWN_LAYOUT)
      .and.not.match(/undefined|\[object /);
    const all = (selector, pick) => dom.querySelectorAll(selector).map(pick);
    answers[name] = {
      status,
      title,
      fields: all('form [name]', ({ attributes }) => attributes.name),
      sections: all('h2', ({ text }) => text),
    };
  }
  return answers;
}
