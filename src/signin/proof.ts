// A proof is one way of showing who you are, such as a password or an SMS code. This file has the records that proofs return.
// The gate (`authenticate.ts`) decides from these records alone, and a pending sign-in (`pending.ts`) stores them whole.

import type { Identity, User } from '../accounts/user.ts';
import { isRefusal, type Refusal } from '../errors.ts';
import type { Channel } from '../values/channel.ts';
import type { Id } from '../values/id.ts';
import { epoch } from '../values/time.ts';

/** The ways in which a user can be proved. `earlier_release` stands for a stored proof whose method was not kept. */
export type ProofMethod =
  | 'password'
  | Channel
  | 'provider'
  | 'totp'
  | 'passkey'
  | 'recovery'
  | 'scan'
  | 'session'
  | 'hook'
  | 'old_token'
  | 'earlier_release';

/**
 * Something that a proof rests on: it was the user's when the proof passed, and can end or go to someone else. An SMS code, for
 * example, proves a user only for as long as the number is theirs. `bases.ts` checks that.
 */
export type Basis =
  | { kind: 'mobile'; mobile: string }
  | { kind: 'email'; email: string }
  | { kind: 'identity'; identity: Identity }
  | { kind: 'ldap_entry'; entryId: string }
  | { kind: 'factor'; factorId: string }
  | { kind: 'app_sign_in'; grantId: string; clientId: string; clientGeneration: number }
  | { kind: 'session'; sessionId: string };

/** The facts of one proof that has passed. Times are in seconds since 1970. */
export interface ProofRecord {
  userId: Id;
  method: ProofMethod;
  /** What the proof adds to the tokens' `amr` (RFC 8176). */
  amr: string[];
  /** When the person proved who they are, or `null` if nobody knows. */
  provedAt: number | null;
  /** When we heard of it. That is later than `provedAt` where a provider, an app or a session vouches for the person. */
  heardAt: number;
  /** What must stay the user's for the proof to count. */
  restsOn: Basis[];
}

/** An identity to give to a user, and the picture that they get with it if they have none. */
export interface Link {
  identity: Identity;
  avatar?: string;
}

/** What a sign-in asks to change about the account. None of it happens before the sign-in is complete. */
export interface AccountChanges {
  passwordHash?: string;
  /** The new password is the expired one again. The sign-in cannot complete until another is sent. */
  repeatsPassword?: boolean;
  link?: Link;
  /** An identity that is already linked, and now comes with a unionId. */
  withUnionId?: Identity;
  /** A proved number, for a user who had none. */
  mobile?: string;
}

/** All that a sign-in has proved so far. */
export interface Proved {
  readonly user: User;
  /** One record for each proof, the oldest first. */
  readonly records: readonly [ProofRecord, ...ProofRecord[]];
  readonly changes: AccountChanges;
}

/** What a proof says of itself. Without `provedAt`, the person has proved who they are just now. */
type Facts = Pick<ProofRecord, 'method'> & Partial<Pick<ProofRecord, 'amr' | 'provedAt' | 'restsOn'>>;

function recordOf(user: User, facts: Facts): ProofRecord {
  const heardAt = epoch();
  const { method, amr = [], provedAt = heardAt, restsOn = [] } = facts;
  return { userId: user.id, method, amr, provedAt, heardAt, restsOn };
}

/** Begins a sign-in with its first proof. */
export function firstProof(user: User, facts: Facts): Proved {
  return { user, records: [recordOf(user, facts)], changes: {} };
}

/** Gives the sign-in with one more proof, such as a second factor. */
export function withProof(proved: Proved, facts: Facts): Proved {
  return { ...proved, records: [...proved.records, recordOf(proved.user, facts)] };
}

/** Gives the sign-in with more changes for the gate to make once it is complete. */
export function withChanges(proved: Proved, changes: AccountChanges): Proved {
  return { ...proved, changes: { ...proved.changes, ...changes } };
}

/** The `amr` of a sign-in. It is `undefined` if no proof has a name in RFC 8176. */
export function amrOf({ records }: Proved): string[] | undefined {
  const amr = new Set(records.flatMap((record) => record.amr));
  return amr.size > 0 ? [...amr] : undefined;
}

/**
 * The `auth_time` of a sign-in: when the person last proved who they are. A sign-in that began with someone's word for
 * an earlier proof keeps the time of that proof, even after a second factor. It is `undefined` if nobody knows that time.
 */
export function authTimeOf({ records }: Proved): number | undefined {
  const [first] = records;
  if (first.provedAt === null) return undefined;

  const wasVouchedFor = first.provedAt < first.heardAt;
  if (wasVouchedFor) return first.provedAt;
  return Math.max(...records.map((record) => record.provedAt ?? 0));
}

/** Whether the person had proved who they are at most `within` seconds before this sign-in began. */
export function beganRecently({ records }: Proved, within: number): boolean {
  const [{ provedAt, heardAt }] = records;
  return provedAt !== null && heardAt - provedAt <= within;
}

/** Marks a refusal with the user whom the caller tried to sign in as. The audit trail names them, and the caller is not told. */
export function markTarget(refusal: Refusal, user: User | undefined): Refusal {
  refusal.userId ??= user?.id;
  return refusal;
}

/** Runs a check, and marks any refusal that it throws with `user`, as `markTarget` does. */
export async function markingTarget<T>(user: User | undefined, check: () => T | Promise<T>): Promise<T> {
  try {
    return await check();
  } catch (error) {
    throw isRefusal(error) ? markTarget(error, user) : error;
  }
}
