// The rules on a user's standing: whether they are shut out, what they must still do, and whether a sign-in still counts.

import type { Origin } from '../audit/event.ts';
import type { Client } from '../config/client.ts';
import type { Settings } from '../config/settings.ts';
import { invalidGrant, invalidRequest, type Refusal } from '../errors.ts';
import type { StampCheck } from './directory.ts';
import { ADMIN_AUTHORITY, type User } from './user.ts';

/** What a user who has proved who they are must still do before they get tokens or a session. */
export type RequiredAction = 'second_factor' | 'enrol_factor' | 'renew_password';

/** The refusal for a user or client whose tenant is disabled. */
export const tenantDisabled = () => invalidGrant('account_disabled', "the account's tenant is disabled");

/** Why this user is shut out, if they are. Unlike a required action, it is nothing that they can mend. */
function shutOutRefusal(user: User): Refusal | undefined {
  if (!user.tenantEnabled) return tenantDisabled();
  if (!user.enabled) return invalidGrant('account_disabled', 'the account is disabled');
  if (user.locked) return invalidGrant('account_locked', 'the account is locked');
  if (user.accountExpired) return invalidGrant('account_expired', 'the account has expired');
  return undefined;
}

/** Whether the user is disabled, locked or expired, or their tenant is disabled. */
export const isShutOut = (user: User) => shutOutRefusal(user) !== undefined;

/** Refuses a user who is shut out, with the reason. */
export function assertNotShutOut(user: User): void {
  const refusal = shutOutRefusal(user);
  if (refusal) throw refusal;
}

/** The `acr` of a sign-in with two factors, which is also among its `amr`. */
export const MFA = 'mfa';

/** Whether a sign-in by these methods (RFC 8176) had two factors. */
export const hasTwoFactors = (amr: string[] | undefined) => amr?.includes(MFA) === true;

/** The `acr` claim of a sign-in by these methods, if it has one. */
export const acrOf = (amr: string[] | undefined) => (hasTwoFactors(amr) ? MFA : undefined);

/** Whether the user needs a second factor, even if they have yet to add one. `isAsked` is what `asksForFactor` said. */
export function mustUseFactor({ required }: Settings['mfa'], user: User, isAsked: boolean): boolean {
  if (isAsked || required === 'all') return true;
  return required === 'admins' && user.authorities.includes(ADMIN_AUTHORITY);
}

/** Whether a client asks for two factors, by its entry or by a request's `acr_values`. */
export function asksForFactor(client: Client, acrValues?: unknown): boolean {
  return client.require_mfa || String(acrValues).split(' ').includes(MFA);
}

/** Refuses to set or expire the password of a user whose password is kept by the LDAP directory. */
export function assertOwnsPassword({ ldapEntryId }: Pick<User, 'ldapEntryId'>): void {
  if (ldapEntryId === null) return;
  throw invalidRequest('ldap_password', "this user's password is the directory's, and can be changed only there");
}

/** The refusal for a user who must first choose a new password. */
export const passwordExpired = () => invalidGrant('password_expired', 'the password has expired');

/** Why this user may not use tokens or a session now, or nothing if they may. */
export function accountRefusal(user: User): Refusal | undefined {
  const shutOut = shutOutRefusal(user);
  if (shutOut) return shutOut;
  return user.passwordExpired ? passwordExpired() : undefined;
}

/** Whether a session or grant that was made under `stamp` still speaks for the user. */
export function stillSignedIn(user: User | undefined, stamp: string | undefined): user is User {
  if (user === undefined || user.stamp !== stamp) return false;
  return !accountRefusal(user);
}

/**
 * The check that a write to this user needs. What users do for themselves must not land after a sign-out that was meant to
 * stop them, so it needs their stamp to be unchanged. Anyone else's write needs no check.
 */
export function unlessSignedOut(user: User, { actor }: Origin): StampCheck {
  return actor === user.id ? { ifStamp: user.stamp } : {};
}

/** Whether `after` lacks an authority that `before` has. */
export function losesAuthority(before: string[], after: string[]): boolean {
  const kept = new Set(after);
  return before.some((authority) => !kept.has(authority));
}

/** Whether `after` has an authority that `before` lacks. */
export const gainsAuthority = (before: string[], after: string[]) => losesAuthority(after, before);
