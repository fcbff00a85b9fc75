// What a client that registers itself may say of itself. Anyone can make such a client, so it gets the least that an MCP
// client needs.

import { errors } from 'oidc-provider';
import type { ClientList } from '../../config/client-list.ts';
import { depthOf } from '../../values/nesting.ts';
import { isLoopback } from '../../values/origin.ts';

/** The grant types of every client that has registered itself, whatever it asked for. */
export const SELF_REGISTERED_GRANT_TYPES = ['authorization_code', 'refresh_token'];

const LONGEST_NAME = 100;
const LARGEST_METADATA = 8192;
const DEEPEST_METADATA = 32;

/** The rest is dropped. With it goes every address that we would call or link to, except that of the client's keys. */
const KEPT_KEYS = new Set(
  `client_id client_id_issued_at client_secret client_secret_expires_at client_name redirect_uris jwks jwks_uri
   token_endpoint_auth_method token_endpoint_auth_methods_supported token_endpoint_auth_signing_alg
   dpop_bound_access_tokens`.split(/\s+/),
);

/** Controls, direction marks and blanks that are letters. The joiner is allowed, since emoji need it. */
const HIDDEN_TEXT = /(?!\u200d)[\p{Cc}\p{Cf}\u115f\u1160\u3164\uffa0]/u;

/** Schemes that open a remote address, which the consent page would take for a program on the device. */
const LEADS_TO_WEB =
  /^(?!https?:)(intent:|s?ftps?:|wss?:|smb:|googlechrome|firefox|opera|microsoft-edge|.*https?(:|%3a))/i;

type Metadata = Record<string, unknown>;

const invalidMetadata = (why: string) => new errors.InvalidClientMetadata(why);

/** Cuts what a stranger says of their client down to what we allow, in place. oidc-provider then checks what is left. */
export function restrictMetadata(metadata: Metadata, clients: ClientList): void {
  const redirects = parseRedirects(metadata.redirect_uris);
  checkGrantTypes(metadata.grant_types);
  checkName(metadata.client_name);
  checkRedirects(redirects);
  if (typeof metadata.jwks_uri === 'string' && isListedAddress(clients, metadata.jwks_uri)) {
    throw invalidMetadata("jwks_uri is another client's");
  }

  for (const key of Object.keys(metadata)) {
    if (!KEPT_KEYS.has(key)) delete metadata[key];
  }
  checkSize(metadata);

  const isWeb = redirects.every((url) => url?.protocol === 'http:' || url?.protocol === 'https:');
  metadata.grant_types = SELF_REGISTERED_GRANT_TYPES;
  metadata.response_types = ['code'];
  metadata.application_type = isWeb ? 'web' : 'native';
}

/** What is no URL gives `null`, and is left for oidc-provider to refuse. */
function parseRedirects(sent: unknown): (URL | null)[] {
  if (!Array.isArray(sent)) return [];
  return sent.map((uri) => (typeof uri === 'string' ? URL.parse(uri) : null));
}

function checkGrantTypes(sent: unknown): void {
  if (Array.isArray(sent) && sent.includes('authorization_code')) return;
  throw invalidMetadata('grant_types must include authorization_code');
}

function checkName(name: unknown): void {
  if (typeof name !== 'string') return;
  if (name.length > LONGEST_NAME || HIDDEN_TEXT.test(name)) {
    throw invalidMetadata(`client_name must have at most ${LONGEST_NAME} characters, and none that is invisible`);
  }
}

function checkRedirects(redirects: (URL | null)[]): void {
  if (redirects.some((url) => url?.protocol === 'http:' && !isLoopback(url.hostname))) {
    throw invalidMetadata('redirect_uris must use https, except on loopback');
  }
  if (redirects.some((url) => url && LEADS_TO_WEB.test(url.href))) {
    throw invalidMetadata("redirect_uris must use https, or a scheme of the app's own");
  }
}

function checkSize(metadata: Metadata): void {
  // The depth comes before the length, since JSON.stringify recurses.
  if (depthOf(metadata) > DEEPEST_METADATA) {
    throw invalidMetadata(`the metadata must nest at most ${DEEPEST_METADATA} levels deep`);
  }
  if (JSON.stringify(metadata).length > LARGEST_METADATA) {
    throw invalidMetadata(`the metadata must have at most ${LARGEST_METADATA} characters`);
  }
}

/** Whether the operator has given this address in clients.json, for us to call. Only then may it be an internal address. */
export function isListedAddress(clients: ClientList, url: string): boolean {
  const wanted = URL.parse(url)?.href;
  const isWanted = (listed: string | undefined) => Boolean(listed && new URL(listed).href === wanted);
  return clients.all().some((client) => isWanted(client.backchannel_logout_uri) || isWanted(client.jwks_uri));
}
