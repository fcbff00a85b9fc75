import type { Accounts } from '../accounts/accounts.ts';
import type { Consents } from '../accounts/directory.ts';
import { sessionStart } from '../accounts/sign-in-records.ts';
import type { SignIns } from '../accounts/sign-ins.ts';
import { type Audit, about } from '../audit/event.ts';
import type { Holder } from './holder.ts';

/** Where users are signed in and what they have allowed, for the account page and its API alike. */
export type OwnSignIns = ReturnType<typeof createOwnSignIns>;

/** The user whose sign-ins are listed and, if they look at their own, the sign-in that they look from. */
type Viewer = Pick<Holder, 'user' | 'sessionId' | 'grantId'>;

/** A browser's session, as it is listed. */
export interface ListedSignIn {
  id: string;
  /** Whether it is the sign-in that the viewer looks from. */
  isThis: boolean;
  agent: string | undefined;
  address: string | undefined;
  /** When it began, in seconds since 1970. */
  since: number;
}

/** An app's grant, as it is listed. */
export interface ListedApp extends ListedSignIn {
  clientId: string;
  /** The client's name. */
  name: string;
}

interface Parts {
  accounts: Accounts;
  consents: Consents;
  signIns: SignIns;
  clientName(clientId: string): Promise<string>;
  audit: Audit;
}

/** Makes the lists of a user's sessions, grants and consents, and the ways to end them. */
export function createOwnSignIns({ accounts, consents, signIns, clientName, audit }: Parts) {
  /** One page of the user's sessions. */
  async function browsers({ user, sessionId }: Viewer, page: number) {
    const { items: sessions, hasMore } = await signIns.listSessions(user.id, page);
    const items = sessions.map(
      ({ uid, provenance, loginTs, iat }): ListedSignIn => ({
        id: uid,
        isThis: uid === sessionId,
        agent: provenance?.agent,
        address: provenance?.address,
        since: sessionStart({ provenance, loginTs }) ?? iat,
      }),
    );
    return { hasMore, items };
  }

  /** One page of the user's grants, without those that are still pending. */
  async function apps({ user, grantId }: Viewer, page: number) {
    const { items: grants, hasMore } = await signIns.listGrants(user.id, page);
    const liveGrants = grants.filter(({ pending }) => !pending);
    const listed = liveGrants.map(
      async ({ jti, clientId, provenance, iat }): Promise<ListedApp> => ({
        id: jti,
        isThis: jti === grantId,
        clientId,
        name: await clientName(clientId),
        agent: provenance?.agent,
        address: provenance?.address,
        since: iat,
      }),
    );
    return { hasMore, items: await Promise.all(listed) };
  }

  /** One page of both sessions and grants, as the APIs and the commands give it. */
  async function pageAsJson(viewer: Viewer, page: number) {
    const [sessions, grants] = await Promise.all([browsers(viewer, page), apps(viewer, page)]);
    const hasMore = sessions.hasMore || grants.hasMore;
    return {
      items: [...sessions.items, ...grants.items].map(signInToJson),
      next_cursor: hasMore ? String(page + 1) : null,
    };
  }

  /** Ends a browser's session or an app's grant, and says whether the user had one with this id. */
  async function end({ user, caller }: Holder, typedId: string): Promise<boolean> {
    const id = asRecordId(typedId);
    const [session, grant] = await Promise.all([signIns.findSession(id), signIns.findGrant(id)]);

    if (session?.accountId === user.id) {
      await signIns.logOut(session);
      audit('session.ended', caller, about(user));
      return true;
    }
    if (grant?.accountId === user.id) {
      await signIns.endGrant(user.id, grant.jti);
      audit('token.revoked', { ...caller, clientId: grant.clientId }, about(user));
      return true;
    }
    return false;
  }

  /** Signs the user out everywhere, the holder's own sign-in included. */
  function endAll({ user, caller }: Holder) {
    return accounts.signOutEverywhere(user, caller);
  }

  /** The clients that the user has allowed something, each with the scopes allowed. */
  async function listConsents({ user }: Holder) {
    const given = await consents.listFor(user.id);
    const listed = given.map(async ({ clientId, scopes }) => ({
      id: clientId,
      name: await clientName(clientId),
      scopes,
    }));
    return Promise.all(listed);
  }

  /** Withdraws a consent and ends that client's grants. It says whether the user had allowed the client anything. */
  async function withdraw({ user, caller }: Holder, clientId: string): Promise<boolean> {
    const given = await consents.listFor(user.id);
    if (!given.some((consent) => consent.clientId === clientId)) return false;

    // The grants end first. If that fails, the consent is still listed, and the user can try again.
    await signIns.endGrantsAtClient(user.id, clientId);
    await consents.withdraw(user.id, clientId);
    audit('consent.withdrawn', { ...caller, clientId }, about(user));
    return true;
  }

  return { browsers, apps, pageAsJson, end, endAll, consents: listConsents, withdraw };
}

/** A typed id, made safe for a key of the store, which must be short and ASCII. Any other text becomes an id that finds nothing. */
function asRecordId(typed: string): string {
  return /^[\w-]{1,64}$/.test(typed) ? typed : '';
}

function signInToJson({ id, isThis, clientId, name, agent, address, since }: ListedSignIn & Partial<ListedApp>) {
  return {
    id,
    type: clientId === undefined ? ('browser' as const) : ('app' as const),
    current: isThis,
    client_id: clientId,
    client_name: name,
    user_agent: agent,
    address,
    created_at: new Date(since * 1000).toISOString(),
  };
}
