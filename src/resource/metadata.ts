import type { Options } from './menshen-api.ts';

const WELL_KNOWN = '/.well-known/oauth-protected-resource';

/** What an API can add to its metadata. */
export interface MetadataOptions {
  /** The scopes that clients should ask for. */
  scopes?: string[];
  /** The API's name, for people. */
  name?: string;
}

/**
 * Makes an API's metadata (RFC 9728), from which a client learns where to get a token for the API. It also gives the
 * document's URL, and the paths at which to serve it.
 */
export function describeResource({ issuer, audience = '' }: Options, { scopes, name }: MetadataOptions) {
  const resource = URL.parse(audience);
  if (!resource || !/^https?:$/.test(resource.protocol)) {
    throw new TypeError("protectedResourceMetadata needs the API's URL as the audience");
  }

  // Section 3.1 puts the resource's path after the well-known one.
  const path = WELL_KNOWN + resource.pathname.replace(/^\/$/, '');
  return {
    url: resource.origin + path,
    // Clients fall back on the document at the root.
    paths: [path, WELL_KNOWN],
    document: {
      resource: audience,
      authorization_servers: [issuer.replace(/\/$/, '')],
      bearer_methods_supported: ['header'],
      scopes_supported: scopes,
      resource_name: name,
    },
  };
}
