// Who is calling: the address, the user agent, the languages and the device of a request.

import type { Context } from 'koa';
import { appDevice, browserDevice, type Caller } from '../caller.ts';
import { randomToken } from '../state/vault.ts';
import { normalizeAddress } from '../values/address.ts';
import { assertSane } from './params.ts';
import { stateOf } from './state.ts';

/** The functions that describe who sent a request. */
export type Callers = ReturnType<typeof createCallers>;

/** An IPv6 address in brackets, with or without a port, or an IPv4 address with a port. */
const ADDRESS_AND_PORT = /^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/;
const UNKNOWN_ADDRESS = '0.0.0.0';
const LONGEST_AGENT = 400;

/** What `randomToken` makes. */
const BROWSER_ID = /^[\w-]{43}$/;
const COOKIE_OPTIONS = { signed: false, httpOnly: true, sameSite: 'lax', path: '/' } as const;

/** The caller's IP address, as our own proxies saw it. */
export function addressOf(ctx: Context): string {
  // Some proxies add the port.
  const forwarded = normalizeAddress(ctx.ip.replace(ADDRESS_AND_PORT, '$1$2'));
  // Anything else that is no address is counted against the proxy itself.
  return forwarded ?? normalizeAddress(ctx.socket.remoteAddress ?? '') ?? UNKNOWN_ADDRESS;
}

/** The caller's User-Agent, cut to a length that can be stored. */
export const agentOf = (ctx: Context) => ctx.req.headers['user-agent']?.slice(0, LONGEST_AGENT);

/** The languages that the caller asks for, best first: those of `ui_locales`, and then those of Accept-Language. */
export function languagesOf(ctx: Context): string[] {
  const uiLocales = ctx.oidc?.params?.ui_locales ?? ctx.query.ui_locales;
  const named = typeof uiLocales === 'string' ? uiLocales.split(' ') : [];
  return [...named, ...ctx.acceptsLanguages()];
}

function describeCaller(ctx: Context, device: string | undefined, clientId: string | undefined): Caller {
  return {
    address: addressOf(ctx),
    agent: agentOf(ctx),
    languages: () => languagesOf(ctx),
    solvedCaptcha: stateOf(ctx).solvedCaptcha,
    device,
    clientId,
  };
}

/** Makes the functions that describe who sent a request. `cookieName` is that of the cookie which tells browsers apart. */
export function createCallers(cookieName: string) {
  function knownBrowserId(ctx: Context): string | undefined {
    return stateOf(ctx).browserId ?? ctx.cookies.get(cookieName, COOKIE_OPTIONS)?.match(BROWSER_ID)?.[0];
  }

  function giveBrowserId(ctx: Context): string {
    const browserId = randomToken();
    stateOf(ctx).browserId = browserId;
    ctx.cookies.set(cookieName, browserId, COOKIE_OPTIONS);
    return browserId;
  }

  /** The caller of a page. A browser that has no cookie is given one. */
  function browser(ctx: Context, clientId?: string): Caller & { device: string } {
    const device = browserDevice(knownBrowserId(ctx) ?? giveBrowserId(ctx));
    return { ...describeCaller(ctx, device, clientId), device };
  }

  /** The caller of an API. Its device is an app's `deviceId` header, or else a browser that already has its cookie. */
  function api(ctx: Context, clientId?: string): Caller {
    const deviceId = ctx.get('deviceId');
    assertSane('deviceId', deviceId);

    const mayBeBrowser = !deviceId && ctx.headers.cookie;
    const browserId = mayBeBrowser ? knownBrowserId(ctx) : undefined;
    const device = browserId ? browserDevice(browserId) : appDevice(deviceId);
    return describeCaller(ctx, device, clientId);
  }

  return { browser, api };
}
