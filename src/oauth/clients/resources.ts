// Tokens for particular APIs (RFC 8707). An API is either listed in the setting `resources`, with its scopes, or only named
// in a client's `audience`. An audience of `undefined` means the client's whole `audience`.
//
// oidc-provider's own feature takes only URIs, which Spring's resource ids are not, and makes tokens that it can neither
// introspect nor revoke.

import { errors } from 'oidc-provider';
import { type Client, scopesOf } from '../../config/client.ts';
import type { Settings } from '../../config/settings.ts';
import { STANDARD_SCOPES } from '../../config/values.ts';
import { ACCOUNT_SCOPE, ADMIN_SCOPE, allowedScopes } from './scopes.ts';

/** What a request sent as `resource` and as `audience`, the two parameters by which it names APIs. */
export interface Targets {
  resource: string[];
  audience: string[];
}

/** The rules for which APIs a token may be for, and what it then carries. */
export type Resources = ReturnType<typeof createResources>;

type Audience = string[] | undefined;

/** `https://api.example.com` and `https://api.example.com/` are one API. Libraries send either. */
function isSameName(name: string, sent: string): boolean {
  if (name === sent) return true;
  const normalized = URL.parse(name)?.href ?? name;
  return normalized === URL.parse(sent)?.href;
}

const findApi = (choices: string[], sent: string) => choices.find((name) => isSameName(name, sent));

/** A value of `audience` is one name, or several with spaces between them. A name that is no choice is ignored. */
function apisInAudience(choices: string[], sent: string): string[] {
  const whole = findApi(choices, sent);
  if (whole !== undefined) return [whole];
  return sent.split(' ').flatMap((part) => findApi(choices, part) ?? []);
}

/** The APIs among `choices` that a request names. A `resource` that is no choice is refused with the words `whyNot`. */
function namedApis({ resource, audience }: Targets, choices: string[], whyNot: string): string[] {
  const named = new Set(audience.flatMap((sent) => apisInAudience(choices, sent)));
  for (const sent of resource) {
    const api = findApi(choices, sent);
    if (!api) throw new errors.InvalidTarget(whyNot);
    named.add(api);
  }
  return [...named];
}

const NOT_GRANTED = 'the resource was not asked for at the sign-in';
const NOT_OPEN = "the resource is neither in the client's audience nor among the resources whose scopes it has";

/** Makes the rules for APIs from the setting `resources`. */
export function createResources(listed: Settings['resources']) {
  const listedApis = new Map(Object.entries(listed));
  const scopesOfApi = (api: string) => scopesOf(listedApis.get(api)?.scope);

  /** Whether a client may have a token for an API: the API is in its `audience`, or it has one of the API's scopes. */
  function isOpenTo(client: Client, api: string): boolean {
    if (client.audience.includes(api)) return true;
    return scopesOfApi(api).some((scope) => allowedScopes(client).includes(scope));
  }

  /** The APIs that a client may ask a token for. */
  function choicesOf(client: Client): string[] {
    return [...client.audience, ...listedApis.keys()].filter((api) => isOpenTo(client, api));
  }

  /** An API that is not listed takes every scope, except those of Menshen's own APIs. */
  function takesScope(api: string, scope: string): boolean {
    if (listedApis.has(api)) return scopesOfApi(api).includes(scope);
    return scope !== ADMIN_SCOPE && scope !== ACCOUNT_SCOPE;
  }

  /** The part of `scope` that a token for these APIs carries. */
  function narrowScope(scope: string | undefined, audience: Audience): string | undefined {
    if (!audience) return scope;
    const isKept = (name: string) => STANDARD_SCOPES.includes(name) || audience.some((api) => takesScope(api, name));
    return scopesOf(scope).filter(isKept).join(' ');
  }

  /** The audience of a request's token. Where some APIs were `granted` at the sign-in, it may choose among those alone. */
  function pick(client: Client, targets: Targets, granted?: string[]): Audience {
    const namesAny = targets.resource.length > 0 || targets.audience.length > 0;
    if (namesAny) {
      const named = namedApis(targets, granted ?? choicesOf(client), granted ? NOT_GRANTED : NOT_OPEN);
      if (named.length > 0) return named;
    }
    return granted ?? defaultAudience(client);
  }

  /** A client that has registered itself has no `audience` of its own, and its token must be for particular APIs. */
  function defaultAudience(client: Client): Audience {
    if (!client.self_registered) return undefined;
    if (listedApis.size === 1) return [...listedApis.keys()];
    throw new errors.InvalidTarget('name the API that the token is for, as resource');
  }

  return {
    /** The scopes of all the listed APIs. */
    scopes: [...listedApis.keys()].flatMap(scopesOfApi),
    isOpenTo,
    choicesOf,
    narrowScope,
    pick,

    /** Whether a token for these APIs is of no use anywhere else, not even to an API that checks no audience. */
    isExclusive(audience: Audience): boolean {
      return audience?.every((api) => listedApis.has(api)) ?? false;
    },

    /** The format of an access token: that of the first of its APIs to have one, and otherwise its client's. */
    formatFor(client: Client, audience: Audience) {
      const formats = audience?.map((api) => listedApis.get(api)?.access_token_format);
      return formats?.find(Boolean) ?? client.access_token_format;
    },
  };
}
