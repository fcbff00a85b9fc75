import type { Origin } from '../audit/event.ts';
import type { Client } from '../config/client.ts';
import type { Settings } from '../config/settings.ts';
import { invalidGrant, invalidRequest, type Refusal } from '../errors.ts';
import type { StampCheck } from './directory.ts';
import { ADMIN_AUTHORITY, type User } from './user.ts';

/** What a user who has proved who they are must still do before they get tokens or a session. */
export type RequiredAction = 'second_factor' | 'enrol_factor' | 'renew_password';

export const tenantDisabled = () => invalidGrant('account_disabled', "the account's tenant is disabled");

/** Why this user is shut out, if they are. Unlike a required action, it is nothing that they can mend. */
function shutOutRefusal(user: User): Refusal | undefined {
  if (!user.tenantEnabled) return tenantDisabled();
  if (!user.enabled) return invalidGrant('account_disabled', 'the account is disabled');
  if (user.locked) return invalidGrant('account_locked', 'the account is locked');
  if (user.accountExpired) return invalidGrant('account_expired', 'the account has expired');
  return undefined;
}

export const isShutOut = (user: User) => shutOutRefusal(user) !== undefined;

export function assertNotShutOut(user: User): void {
  const refusal = shutOutRefusal(user);
  if (refusal) throw refusal;
}

/** The `acr` of a sign-in with two factors, which is also among its `amr`. */
export const MFA = 'mfa';

export const hasTwoFactors = (amr: string[] | undefined) => amr?.includes(MFA) === true;

export const acrOf = (amr: string[] | undefined) => (hasTwoFactors(amr) ? MFA : undefined);

/** Whether one factor is too little for this user, even if they have no other. `asked` is a client's say. */
export const mustUseFactor = ({ required }: Settings['mfa'], user: User, asked: boolean) =>
  asked || required === 'all' || (required === 'admins' && user.authorities.includes(ADMIN_AUTHORITY));

export const asksForFactor = (client: Client, acrValues?: unknown) =>
  client.require_mfa || String(acrValues).split(' ').includes(MFA);

export function assertOwnsPassword({ ldapEntryId }: Pick<User, 'ldapEntryId'>): void {
  if (ldapEntryId !== null)
    throw invalidRequest('ldap_password', "this user's password is the directory's, and can be changed only there");
}

export const passwordExpired = () => invalidGrant('password_expired', 'the password has expired');

/** Why this user may not use tokens or a session now, if anything. */
export const accountRefusal = (user: User): Refusal | undefined =>
  shutOutRefusal(user) ?? (user.passwordExpired ? passwordExpired() : undefined);

/** Whether a session or grant that was made under `stamp` still speaks for the user. */
export const stillSignedIn = (user: User | undefined, stamp: string | undefined): user is User =>
  user !== undefined && user.stamp === stamp && !accountRefusal(user);

/** What users do for themselves must not land after a sign-out that was meant to stop them. */
export const unlessSignedOut = (user: User, { actor }: Origin): StampCheck =>
  actor === user.id ? { ifStamp: user.stamp } : {};

export function losesAuthority(before: string[], after: string[]): boolean {
  const kept = new Set(after);
  return before.some((authority) => !kept.has(authority));
}

export const gainsAuthority = (before: string[], after: string[]) => losesAuthority(after, before);
