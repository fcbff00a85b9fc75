// Clients that nobody has listed: those of dynamic registration (RFC 7591), and those whose id is the URL of their
// metadata. Anyone can make one, so each gets the least that an MCP client needs.
import {
  type AdapterPayload,
  errors,
  type KoaContextWithOIDC,
  Provider,
  type Client as ProviderClient,
} from 'oidc-provider';
import type { Audit } from '../../audit/event.ts';
import { type Client, clientSchema } from '../../config/client.ts';
import type { ClientList } from '../../config/client-list.ts';
import type { Settings } from '../../config/settings.ts';
import type { RegisteredClients } from '../../database.ts';
import { rateLimited } from '../../errors.ts';
import { addressOf } from '../../http/callers.ts';
import type { AddressLimits } from '../../limits/addresses.ts';
import type { AnonymousLimit } from '../../limits/anonymous.ts';
import { DAY, HOUR } from '../../limits/limit.ts';
import { randomToken, type Vault } from '../../state/vault.ts';
import { depthOf } from '../../values/nesting.ts';
import { isLoopback } from '../../values/origin.ts';
import type { Lifetimes } from '../tokens/lifetimes.ts';
import type { Resources } from './resources.ts';

const GRANT_TYPES = ['authorization_code', 'refresh_token'];
const LARGEST_METADATA = 8192;
const DEEPEST_METADATA = 32;

/** The rest is dropped, and with it every address that we would call or link to, but that of its keys. */
const KEPT = new Set(
  `client_id client_id_issued_at client_secret client_secret_expires_at client_name redirect_uris jwks jwks_uri
   token_endpoint_auth_method token_endpoint_auth_methods_supported token_endpoint_auth_signing_alg
   dpop_bound_access_tokens`.split(/\s+/),
);

/** Controls, direction marks and blanks that are letters. Emoji need the joiner. */
const HIDDEN_TEXT = /(?!\u200d)[\p{Cc}\p{Cf}\u115f\u1160\u3164\uffa0]/u;

/** Schemes that open a remote address, which the consent page would take for a program on the device. */
const LEADS_TO_WEB =
  /^(?!https?:)(intent:|s?ftps?:|wss?:|smb:|googlechrome|firefox|opera|microsoft-edge|.*https?(:|%3a))/i;

export const isRegisteredId = (clientId: string) => /^dcr\.[\w-]{43}$/.test(clientId);

/** Cuts what a stranger says of their client down to what we allow. oidc-provider then checks what is left. */
export function restrictMetadata(metadata: Record<string, unknown>, clients: ClientList): void {
  const refuse = (why: string) => new errors.InvalidClientMetadata(why);
  const { grant_types: grants, redirect_uris: redirects, client_name: name } = metadata;
  if (!Array.isArray(grants) || !grants.includes('authorization_code'))
    throw refuse('grant_types must include authorization_code');
  if (typeof name === 'string' && (name.length > 100 || HIDDEN_TEXT.test(name)))
    throw refuse('client_name must have at most 100 characters, and none that is invisible');
  const urls = (Array.isArray(redirects) ? redirects : []).map((uri) =>
    typeof uri === 'string' ? URL.parse(uri) : null,
  );
  if (urls.some((url) => url?.protocol === 'http:' && !isLoopback(url.hostname)))
    throw refuse('redirect_uris must use https, except on loopback');
  if (urls.some((url) => url && LEADS_TO_WEB.test(url.href)))
    throw refuse("redirect_uris must use https, or a scheme of the app's own");
  if (typeof metadata.jwks_uri === 'string' && isListedAddress(clients, metadata.jwks_uri))
    throw refuse("jwks_uri is another client's");

  for (const key of Object.keys(metadata)) if (!KEPT.has(key)) delete metadata[key];
  // This comes before the size, since JSON.stringify recurses.
  if (depthOf(metadata) > DEEPEST_METADATA)
    throw refuse(`the metadata must nest at most ${DEEPEST_METADATA} levels deep`);
  if (JSON.stringify(metadata).length > LARGEST_METADATA)
    throw refuse(`the metadata must have at most ${LARGEST_METADATA} characters`);
  const isWeb = urls.every((url) => /^https?:$/.test(url?.protocol ?? ''));
  Object.assign(metadata, {
    grant_types: GRANT_TYPES,
    response_types: ['code'],
    application_type: isWeb ? 'web' : 'native',
  });
}

export type SelfRegisteredClients = ReturnType<typeof createSelfRegisteredClients>;

interface Parts {
  settings: Settings['registration'];
  registeredClients: RegisteredClients;
  clients: ClientList;
  resources: Resources;
  lifetimes: Lifetimes;
  addressLimits: AddressLimits;
  anonymousLimit: AnonymousLimit;
  vault: Vault;
  audit: Audit;
}

export function createSelfRegisteredClients(parts: Parts) {
  const { settings, registeredClients, clients, resources, lifetimes, addressLimits, anonymousLimit, vault, audit } =
    parts;
  const common: Client = {
    ...clientSchema.parse({ client_id: '-', grant_types: [], token_claims: [], rotate_refresh_token: true }),
    grant_types: GRANT_TYPES,
    scope: [...new Set(resources.scopes)].join(' '),
    self_registered: true,
  };
  const expiryIn = (seconds: number) => Date.now() + seconds * 1000;

  async function find(clientId: string): Promise<AdapterPayload | undefined> {
    const sealed = settings.dynamic && isRegisteredId(clientId) && (await registeredClients.find(clientId));
    return sealed ? vault.unseal(sealed) : undefined;
  }

  return {
    features: {
      registration: {
        enabled: settings.dynamic,
        issueRegistrationAccessToken: false,
        idFactory: () => `dcr.${randomToken()}`,
      },
      clientIdMetadataDocument: {
        enabled: settings.metadataDocuments,
        ack: 'draft-03',
        async allowFetch(ctx: KoaContextWithOIDC | undefined, clientId: string) {
          // Without a context, our own pages ask for the client of a request that has been counted.
          if (ctx) await anonymousLimit.spend({ address: addressOf(ctx) });
          return clientSchema.shape.client_id.safeParse(clientId).success && !isListedAddress(clients, clientId);
        },
      },
    },

    /** All that a token's check needs, with no look-up. Turning a way of registering off ends its clients' tokens. */
    entryFor(client_id: string): Client | undefined {
      const isOn = isRegisteredId(client_id) ? settings.dynamic : settings.metadataDocuments;
      return isOn && !clients.get(client_id) ? { ...common, client_id } : undefined;
    },

    entryOf: ({ clientId, clientName, redirectUris = [] }: ProviderClient): Client => ({
      ...common,
      client_id: clientId,
      client_name: clientName,
      redirect_uris: [...redirectUris],
    }),

    find,

    /** For its users. One whose id is a URL goes by that. */
    async nameOf(clientId: string): Promise<string | undefined> {
      const { client_name, redirect_uris: [uri] = [] } = (await find(clientId)) ?? {};
      return uri && `${client_name ?? ''} (${URL.parse(uri)?.host || uri})`.trim();
    },

    async save(clientId: string, metadata: AdapterPayload): Promise<void> {
      const address = addressOf(Provider.ctx as KoaContextWithOIDC);
      await addressLimits.spend('registrations', { address });
      // One that nobody signs in to goes soon, so that filling the cap does not last.
      const expiry = expiryIn(Math.min(DAY, settings.unusedTtl));
      if (!(await registeredClients.add(clientId, vault.seal(metadata), expiry, settings.maxClients))) {
        throw rateLimited('registration_full', 'no more clients can be registered just now', HOUR);
      }
      audit('client.registered', { clientId, address }, { details: { client_name: metadata.client_name } });
    },

    /** Before tokens are issued, so that the client outlasts them. */
    async noteUse(client: Client): Promise<void> {
      if (!isRegisteredId(client.client_id)) return;
      await registeredClients.keepUntil(
        client.client_id,
        expiryIn(lifetimes.longest(client, { withRefreshToken: true }) + settings.unusedTtl),
      );
    },
  };
}

/** Whether the operator has given this address for us to call. Only then may it be an internal one. */
export const isListedAddress = (clients: ClientList, url: string) =>
  clients
    .all()
    .some(({ backchannel_logout_uri, jwks_uri }) =>
      [backchannel_logout_uri, jwks_uri].some((uri) => uri && new URL(uri).href === URL.parse(url)?.href),
    );
