import { expect } from 'chai';
import { PASSWORD, secretOf } from './home.js';

export const basic = (id, secret = secretOf(id)) => `Basic ${Buffer.from(`${id}:${secret}`).toString('base64')}`;

export function encode(form) {
  return typeof form === 'string'
    ? form
    : String(new URLSearchParams(Object.entries(form).filter(([, value]) => value !== undefined)));
}

function bodyOf({ form, json, body }) {
  if (form) return encode(form);
  return json ? JSON.stringify(json) : body;
}

/** Plain HTTP calls to one server, as an app makes them. `send` takes the place of `fetch`. */
export function apiAt(url, send = fetch) {
  async function call(path, { form, json, client, bearer, headers, method, body } = {}) {
    const response = await send(url + path, {
      method: method ?? (form || json || body ? 'POST' : 'GET'),
      redirect: 'manual',
      body: bodyOf({ form, json, body }),
      headers: {
        ...(form && { 'content-type': 'application/x-www-form-urlencoded' }),
        ...(json && { 'content-type': 'application/json' }),
        ...(client && { authorization: basic(client, client.startsWith('public') ? '' : undefined) }),
        ...(bearer && { authorization: `Bearer ${bearer}` }),
        ...headers,
      },
    });
    const bytes = Buffer.from(await response.arrayBuffer());
    const isJson = response.headers.get('content-type')?.includes('json') && bytes.length > 0;
    return {
      status: response.status,
      headers: response.headers,
      bytes,
      body: isJson ? JSON.parse(bytes) : String(bytes),
    };
  }

  const token = (form, { client = 'app', ...more } = {}) => call('/oauth/token', { form, client, ...more });

  return {
    url,
    call,
    token,
    password: (username, form, options) =>
      token({ grant_type: 'password', username, password: PASSWORD, ...form }, options),
    refresh: (refresh_token, options) => token({ grant_type: 'refresh_token', refresh_token }, options),
    revoke: (value, client = 'app') => call('/oauth/revoke', { form: { token: value }, client }),
    introspect: async (value, client = 'api') =>
      ok(await call('/oauth/introspect', { form: { token: value }, client })),
    me: (bearer) => call('/user/me', { bearer }),
  };
}

/** The body of an answer that must be a success. */
export function ok(answer, status = 200) {
  expect(answer.status, JSON.stringify(answer.body)).to.equal(status);
  return answer.body;
}

/** `why` is the answer's `reason`, or its `error` where it has none. */
export function refused(answer, status, why) {
  expect([answer.status, answer.body.reason ?? answer.body.error], JSON.stringify(answer.body)).to.eql([status, why]);
  return answer.body;
}

/** How many answers there were of each kind: `ok`, or the reason. */
export function tally(answers) {
  const counts = {};
  for (const { status, body } of answers) {
    const kind = status === 200 ? 'ok' : (body.reason ?? body.error);
    counts[kind] = (counts[kind] ?? 0) + 1;
  }
  return counts;
}
