// The records that the store holds of sign-ins (grants and browser sessions), and their keys.

import { type StoreKey, storeKey } from '../state/keys.ts';
import type { Id } from '../values/id.ts';

/** How a session or grant came about: from where, when, and by what proof. */
export interface Provenance {
  /** The user's stamp when the credential was checked. */
  stamp: string;
  /** The IP address from which the user signed in. */
  address?: string;
  /** The User-Agent header of that request. */
  agent?: string;
  /** For a grant: when the user proved who they are, in seconds since 1970. A refresh does not move it. */
  authTime?: number;
  /** For a grant: how they proved it (RFC 8176). */
  amr?: string[];
  /** For a session: when it began, if the user had proved who they are before that, in an app. */
  startedAt?: number;
  /** The sign-in began with one factor, and the user added their first second factor during it. */
  enrolled?: true;
}

/** What a grant and a session have in common. */
export interface SignIn {
  /** The user's id, under oidc-provider's name for it. A session has none until someone signs in. */
  accountId?: Id;
  /** When the record expires, in seconds since 1970. */
  exp: number;
  /** When the record was made, in seconds since 1970. */
  iat: number;
  provenance?: Provenance;
}

/** A grant: the record of one sign-in at one client. A user's token is good only while its grant is stored. */
export interface GrantRecord extends SignIn {
  /** The grant's id. */
  jti: string;
  accountId: Id;
  clientId: string;
  /** Set until the first token is issued. */
  pending?: boolean;
  /** When the first token was issued. It is in milliseconds since 1970, to put the sign-ins of one second in order. */
  openedAt?: number;
}

/** A session: a browser's sign-in at Menshen. */
export interface SessionRecord extends SignIn {
  /** The session's id, which stays when its cookie is replaced. */
  uid: string;
  /** When the user proved who they are, in seconds since 1970. */
  loginTs?: number;
  /** The clients that the session has signed in to, by their ids. `sid` is the session's id as that client knows it. */
  authorizations?: Record<string, { sid?: string }>;
  /** The hash of the cookie that names the session now. */
  cookie: string;
}

/** When a session began, in seconds since 1970. */
export function sessionStart({ provenance, loginTs }: Pick<SessionRecord, 'provenance' | 'loginTs'>) {
  return provenance?.startedAt ?? loginTs;
}

/** The key of a grant's record. */
export const grantKey = (id: string): StoreKey => storeKey('grant', id);

/** The key of a session's record. */
export const sessionKey = (uid: string): StoreKey => storeKey('session', uid);

/** The key of a user's index of grants: the set of their grants' ids. */
export const grantIndexKey = (userId: Id): StoreKey => storeKey('grants', userId);

/** The key of a user's index of sessions: the set of their sessions' ids. */
export const sessionIndexKey = (userId: Id): StoreKey => storeKey('sessions', userId);

/** The seconds from now until `exp`, which is in seconds since 1970. */
export const ttlUntil = (exp: number) => exp - Date.now() / 1000;
