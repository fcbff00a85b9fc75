// Clients that nobody has listed: those of dynamic registration (RFC 7591), which are stored in the database, and those
// whose id is the URL of their metadata. metadata.ts limits what they may say of themselves.

import { type AdapterPayload, type KoaContextWithOIDC, Provider, type Client as ProviderClient } from 'oidc-provider';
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
import type { Lifetimes } from '../tokens/lifetimes.ts';
import { isListedAddress, SELF_REGISTERED_GRANT_TYPES } from './metadata.ts';
import type { Resources } from './resources.ts';

/** Whether a client id has the form of those that dynamic registration gives out. */
export const isRegisteredId = (clientId: string) => /^dcr\.[\w-]{43}$/.test(clientId);

/** The functions that store self-registered clients, find them, and give each an entry like a listed client's. */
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

/** Milliseconds since 1970. */
const secondsFromNow = (seconds: number) => Date.now() + seconds * 1000;

/** Makes the functions for self-registered clients, by the setting `registration`. */
export function createSelfRegisteredClients(parts: Parts) {
  const { settings, registeredClients, clients, resources, lifetimes } = parts;
  const { addressLimits, anonymousLimit, vault, audit } = parts;

  /** What the entries of all these clients have in common. */
  const commonEntry: Client = {
    ...clientSchema.parse({ client_id: '-', grant_types: [], token_claims: [], rotate_refresh_token: true }),
    grant_types: SELF_REGISTERED_GRANT_TYPES,
    scope: [...new Set(resources.scopes)].join(' '),
    self_registered: true,
  };

  /** The stored metadata of a client of dynamic registration. */
  async function find(clientId: string): Promise<AdapterPayload | undefined> {
    if (!settings.dynamic || !isRegisteredId(clientId)) return undefined;
    const sealed = await registeredClients.find(clientId);
    return sealed ? vault.unseal(sealed) : undefined;
  }

  /** Whether oidc-provider may fetch the metadata that a client id points to. */
  async function allowFetch(ctx: KoaContextWithOIDC | undefined, clientId: string): Promise<boolean> {
    // Without a context, our own pages ask for the client of a request that has already been counted.
    if (ctx) await anonymousLimit.spend({ address: addressOf(ctx) });

    const isValidId = clientSchema.shape.client_id.safeParse(clientId).success;
    return isValidId && !isListedAddress(clients, clientId);
  }

  return {
    find,

    /** oidc-provider's options for the two ways of registering. */
    features: {
      registration: {
        enabled: settings.dynamic,
        issueRegistrationAccessToken: false,
        idFactory: () => `dcr.${randomToken()}`,
      },
      clientIdMetadataDocument: { enabled: settings.metadataDocuments, ack: 'draft-03', allowFetch },
    },

    /**
     * As much of a client's entry as the token check needs, with no look-up. There is none, and so the client's tokens end,
     * if its way of registering has been turned off or clients.json has taken its id.
     */
    entryFor(client_id: string): Client | undefined {
      const isWayOpen = isRegisteredId(client_id) ? settings.dynamic : settings.metadataDocuments;
      if (!isWayOpen || clients.get(client_id)) return undefined;
      return { ...commonEntry, client_id };
    },

    /** The whole entry of a client that oidc-provider has found. */
    entryOf({ clientId, clientName, redirectUris = [] }: ProviderClient): Client {
      return { ...commonEntry, client_id: clientId, client_name: clientName, redirect_uris: [...redirectUris] };
    },

    /** What users are shown for a client of dynamic registration: its name and its host. Any other goes by its id. */
    async nameOf(clientId: string): Promise<string | undefined> {
      const metadata = await find(clientId);
      const redirect = metadata?.redirect_uris?.[0];
      if (!redirect) return undefined;

      const host = URL.parse(redirect)?.host || redirect;
      return `${metadata.client_name ?? ''} (${host})`.trim();
    },

    /** Stores a new client of dynamic registration, within the limits. */
    async save(clientId: string, metadata: AdapterPayload): Promise<void> {
      const address = addressOf(Provider.ctx as KoaContextWithOIDC);
      await addressLimits.spend('registrations', { address });

      // A client that nobody signs in to goes soon, so that filling the cap does not last.
      const expiry = secondsFromNow(Math.min(DAY, settings.unusedTtl));
      const isAdded = await registeredClients.add(clientId, vault.seal(metadata), expiry, settings.maxClients);
      if (!isAdded) throw rateLimited('registration_full', 'no more clients can be registered just now', HOUR);

      audit('client.registered', { clientId, address }, { details: { client_name: metadata.client_name } });
    },

    /** Keeps a stored client for longer than the tokens that it is about to be issued. */
    async noteUse(client: Client): Promise<void> {
      if (!isRegisteredId(client.client_id)) return;
      const tokensTtl = lifetimes.longest(client, { withRefreshToken: true });
      await registeredClients.keepUntil(client.client_id, secondsFromNow(tokensTtl + settings.unusedTtl));
    },
  };
}
