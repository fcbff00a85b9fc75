import { errors } from 'oidc-provider';
import { type Client, scopesOf } from '../../config/client.ts';
import type { Settings } from '../../config/settings.ts';
import { STANDARD_SCOPES } from '../../config/values.ts';
import { ACCOUNT_SCOPE, ADMIN_SCOPE, allowedScopes } from './scopes.ts';

/** What a request sent as `resource` and as `audience`. */
export interface Targets {
  resource: string[];
  audience: string[];
}

export type Resources = ReturnType<typeof createResources>;

/** `https://api.example.com` and `https://api.example.com/` are one API. Libraries send either. */
const isSameName = (a: string, b: string) => a === b || (URL.parse(a)?.href ?? a) === URL.parse(b)?.href;

/**
 * Tokens for one API (RFC 8707). oidc-provider's own feature takes only URIs, which Spring's resource ids are not, and
 * makes tokens that it can neither introspect nor revoke. An audience of `undefined` means the client's whole own one.
 */
export function createResources(listed: Settings['resources']) {
  const apis = new Map(Object.entries(listed));
  const isOpenTo = (client: Client, name: string) =>
    client.audience.includes(name) ||
    scopesOf(apis.get(name)?.scope).some((scope) => allowedScopes(client).includes(scope));

  /** The APIs that a client may ask a token for. */
  const choicesOf = (client: Client) => [...client.audience, ...apis.keys()].filter((name) => isOpenTo(client, name));

  /** The part of `scope` that a token for these APIs carries. */
  function narrowScope(scope: string | undefined, audience: string[] | undefined): string | undefined {
    if (!audience) return scope;
    const belongsTo = (api: string, name: string) =>
      apis.has(api) ? scopesOf(apis.get(api)?.scope).includes(name) : name !== ADMIN_SCOPE && name !== ACCOUNT_SCOPE;
    return scopesOf(scope)
      .filter((name) => STANDARD_SCOPES.includes(name) || audience.some((api) => belongsTo(api, name)))
      .join(' ');
  }

  return {
    scopes: [...apis.values()].flatMap(({ scope }) => scopesOf(scope)),
    narrowScope,
    isOpenTo,
    choicesOf,

    /** Whether a token for these is of no use anywhere else, not even to an API that checks no audience. */
    isExclusive: (audience: string[] | undefined) => audience?.every((name) => apis.has(name)) ?? false,

    formatFor: (client: Client, audience: string[] | undefined) =>
      audience?.map((name) => apis.get(name)?.access_token_format).find(Boolean) ?? client.access_token_format,

    /** The APIs that a request names. Where some were `granted` at the sign-in, it may choose among those alone. */
    pick(client: Client, { resource, audience }: Targets, granted?: string[]): string[] | undefined {
      if (resource.length + audience.length === 0 && !client.self_registered) return granted;
      const choices = granted ?? choicesOf(client);
      const find = (sent: string) => choices.find((name) => isSameName(name, sent));
      const picked = new Set(
        audience.flatMap((sent) => find(sent) ?? sent.split(' ').flatMap((part) => find(part) ?? [])),
      );
      for (const sent of resource) {
        const name = find(sent);
        if (!name)
          throw new errors.InvalidTarget(
            granted
              ? 'the resource was not asked for at the sign-in'
              : "the resource is neither in the client's audience nor among the resources whose scopes it has",
          );
        picked.add(name);
      }
      if (picked.size > 0) return [...picked];
      if (granted || !client.self_registered) return granted;
      if (apis.size === 1) return [...apis.keys()];
      throw new errors.InvalidTarget('name the API that the token is for, as resource');
    },
  };
}
