import { expect } from 'chai';
import { parse } from 'node-html-parser';
import * as oidc from 'openid-client';
import { CookieJar } from 'tough-cookie';
import { encode } from './api.js';
import { CALLBACK, PASSWORD, secretOf } from './home.js';

/** A browser without JavaScript: cookies, redirects and forms. It stops at a redirect to the client. */
export function createVisitor({ headers = {}, send = fetch } = {}) {
  const jar = new CookieJar();

  async function request(url, { form, headers: more } = {}) {
    const response = await send(url, {
      method: form ? 'POST' : 'GET',
      body: form && encode(form),
      redirect: 'manual',
      headers: {
        accept: 'text/html',
        cookie: jar.getCookieStringSync(url),
        ...(form && { 'content-type': 'application/x-www-form-urlencoded' }),
        ...headers,
        ...more,
      },
    });
    for (const cookie of response.headers.getSetCookie()) jar.setCookieSync(cookie, url);
    return response;
  }

  function toPage(url, response, html) {
    const dom = parse(html);
    const resolve = (path) => new URL(path, url).href;
    function find(selector) {
      const element = dom.querySelector(selector);
      expect(element, `${selector} on the page "${dom.querySelector('main')?.structuredText}"`).to.exist;
      return element;
    }
    return {
      url,
      html,
      dom,
      status: response.status,
      headers: response.headers,
      title: dom.querySelector('h1')?.text,
      text: dom.querySelector('main')?.structuredText,
      href: (selector) => resolve(find(selector).getAttribute('href')),
      follow: (selector) => open(resolve(find(selector).getAttribute('href'))),
      loadCaptcha: async () => (await request(resolve(find('.captcha img').getAttribute('src')))).arrayBuffer(),
      /** Posts the form that `selector` is in, or else the one that has the first of `fields`. */
      submit(fields, selector = `[name=${Object.keys(fields)[0]}]`) {
        const form = find(selector).closest('form');
        const hidden = form
          .querySelectorAll('input[type=hidden]')
          .map(({ attributes }) => [attributes.name, attributes.value]);
        return open(resolve(form.getAttribute('action')), { form: { ...Object.fromEntries(hidden), ...fields } });
      },
    };
  }

  async function open(target, options) {
    const url = String(target);
    const response = await request(url, options);
    const html = await response.text();
    const location = response.headers.get('location');
    if (!location) return toPage(url, response, html);
    const next = new URL(location, url);
    if (!next.href.startsWith(CALLBACK)) return open(next);
    return { callback: next, params: Object.fromEntries(next.searchParams) };
  }

  return { jar, open, request };
}

export const discover = (server, clientId, authentication = oidc.ClientSecretBasic(secretOf(clientId))) =>
  oidc.discovery(new URL(server.issuer), clientId, undefined, authentication, {
    execute: [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks],
  });

export const authorizeUrl = (server, params) =>
  `${server.issuer}/oauth/authorize?${encode({ client_id: 'web', response_type: 'code', redirect_uri: CALLBACK, ...params })}`;

export const signInOn = (page, { username }, more) => page.submit({ username, password: PASSWORD, ...more });

/** Signs in and consents, where each is asked for. */
export async function passThrough(first, user) {
  const second = first.dom?.querySelector('[name=username]') ? await signInOn(first, user) : first;
  return second.dom?.querySelector('[name=decision]') ? second.submit({ decision: 'allow' }) : second;
}

export async function codeFor(server, user, params, visitor = createVisitor()) {
  const end = await passThrough(await visitor.open(authorizeUrl(server, params)), user);
  expect(end.params, end.text).to.have.property('code');
  return end.params.code;
}

export const exchange = (server, code, client = 'web', more = {}) =>
  server.token({ grant_type: 'authorization_code', code, redirect_uri: CALLBACK, ...more }, { client });
