import type { Session } from 'oidc-provider';
import { sessionStart } from '../../accounts/sign-in-records.ts';
import { type Client, isPublic } from '../../config/client.ts';
import type { Settings } from '../../config/settings.ts';
import { epoch } from '../../values/time.ts';

export const INTERACTION_TTL = 1800;
export const DEVICE_CODE_TTL = 600;
export const ID_TOKEN_TTL = 3600;
/** Until its code or device code is exchanged. */
export const PENDING_GRANT_TTL = DEVICE_CODE_TTL + 60;
/** A grant is saved a moment before its tokens, and must not end before them. */
export const GRANT_MARGIN = 60;

export type Lifetimes = ReturnType<typeof createLifetimes>;

export const getsRefreshToken = (client: Client) => client.grant_types.includes('refresh_token');
export const rotatesRefreshToken = (client: Client) => client.rotate_refresh_token ?? isPublic(client);

export function createLifetimes({ tokens, session }: Settings) {
  const access = (client: Client) => client.access_token_ttl ?? tokens.accessTtl;
  const refresh = (client: Client) => client.refresh_token_ttl ?? tokens.refreshTtl;
  return {
    access,
    refresh,
    /** How long the tokens of one answer last. */
    longest: (client: Client, withRefreshToken: boolean) =>
      Math.max(access(client), withRefreshToken ? refresh(client) : 0),
    /** How long a key is needed after it last signed: for JWTs, and for ID tokens that come back as hints at logout. */
    signature: (clients: Client[]) =>
      Math.max(ID_TOKEN_TTL, session.ttl, session.rememberMeTtl, ...clients.map(access)),
    /** When a session ends. It counts from the sign-in, so that use does not keep a stolen cookie alive. */
    sessionEnd(of: Pick<Session, 'loginTs' | 'transient'>) {
      const start = sessionStart(of);
      return start ? start + (of.transient ? session.ttl : session.rememberMeTtl) : epoch() + DEVICE_CODE_TTL;
    },
  };
}
