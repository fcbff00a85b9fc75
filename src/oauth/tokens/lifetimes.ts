// How long tokens, sessions and their like last. Every duration here is in seconds.

import type { Session } from 'oidc-provider';
import { sessionStart } from '../../accounts/sign-in-records.ts';
import { type Client, isPublic } from '../../config/client.ts';
import type { Settings } from '../../config/settings.ts';
import { epoch } from '../../values/time.ts';

/** How long an authorization request may wait on the sign-in and consent pages. */
export const INTERACTION_TTL = 1800;
/** How long a device may wait for its user to enter the code. */
export const DEVICE_CODE_TTL = 600;
/** How long an ID token is valid. */
export const ID_TOKEN_TTL = 3600;
/** How much longer a grant lasts than its tokens. It is saved a moment before them, and must not end before them. */
export const GRANT_MARGIN = 60;
/** How long a grant waits for the exchange of its code or device code. */
export const PENDING_GRANT_TTL = DEVICE_CODE_TTL + GRANT_MARGIN;

/** The lifetimes that depend on the settings or on a client's entry. */
export type Lifetimes = ReturnType<typeof createLifetimes>;

/** Whether a user's sign-in at this client comes with a refresh token. */
export const getsRefreshToken = (client: Client) => client.grant_types.includes('refresh_token');

/** Whether each refresh replaces this client's refresh token. By default, that is so for public clients. */
export const rotatesRefreshToken = (client: Client) => client.rotate_refresh_token ?? isPublic(client);

/** Makes the functions that give a lifetime: the client's own if it has one, and otherwise that of the settings. */
export function createLifetimes(settings: Settings) {
  const { ttl: sessionTtl, rememberMeTtl } = settings.session;
  const access = (client: Client) => client.access_token_ttl ?? settings.tokens.accessTtl;
  const refresh = (client: Client) => client.refresh_token_ttl ?? settings.tokens.refreshTtl;

  return {
    access,
    refresh,

    /** How long the longest-lived token of one answer lasts. */
    longest(client: Client, { withRefreshToken }: { withRefreshToken: boolean }): number {
      return withRefreshToken ? Math.max(access(client), refresh(client)) : access(client);
    },

    /** How long a key is needed after it last signed: for JWTs, and for ID tokens that come back as hints at logout. */
    signature(clients: Client[]): number {
      return Math.max(ID_TOKEN_TTL, sessionTtl, rememberMeTtl, ...clients.map(access));
    },

    /** When a session ends. It counts from the sign-in, so that use does not keep a stolen cookie alive. */
    sessionEnd(session: Pick<Session, 'loginTs' | 'transient'>): number {
      const start = sessionStart(session);
      // Nobody has signed in yet. Such a session only has to last while a device's code is entered.
      if (!start) return epoch() + DEVICE_CODE_TTL;
      return start + (session.transient ? sessionTtl : rememberMeTtl);
    },
  };
}
