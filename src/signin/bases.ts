// Whether what a proof rested on is still its user's. The gate asks this of every proof, and a pending sign-in
// asks it again each time that it goes on.

import type { Factors, Users } from '../accounts/directory.ts';
import type { SignIns } from '../accounts/sign-ins.ts';
import type { Identity, User } from '../accounts/user.ts';
import type { ClientList } from '../config/client-list.ts';
import { invalidGrant, type Refusal } from '../errors.ts';
import type { LdapUsers } from '../ldap/users.ts';
import { emailKey } from '../values/email.ts';
import { proofInvalid } from './connector.ts';
import type { Basis, Proved } from './proof.ts';

/** Gives the refusal for the first basis that is lost, or nothing if none is. It skips the bases of the kind `except`. */
export type FindLostBasis = (proved: Proved, options?: { except: Basis['kind'] }) => Promise<Refusal | undefined>;

interface Parts {
  users: Users;
  factors: Factors;
  signIns: SignIns;
  clients: ClientList;
  ldap: LdapUsers | undefined;
  /** The ids of the providers that are in the settings now. */
  providerIds: string[];
}

const REFUSALS: Record<Basis['kind'], () => Refusal> = {
  mobile: () => invalidGrant('code_invalid', "that number is no longer the user's"),
  email: () => invalidGrant('code_invalid', "that address is no longer the user's"),
  identity: () => proofInvalid("that identity is no longer the user's"),
  ldap_entry: () => invalidGrant('bad_credentials', "that directory entry is no longer the user's"),
  factor: () => invalidGrant('code_invalid', 'that second factor has been removed'),
  app_sign_in: () => invalidGrant('scan_expired', "the app's sign-in has ended"),
  session: () => invalidGrant('sign_in_required', 'the session has ended'),
};

/** Makes the check that all a sign-in's proofs rested on is still the user's. */
export function createFindLostBasis({ users, factors, signIns, clients, ldap, providerIds }: Parts): FindLostBasis {
  async function hasEmail(user: User, email: string): Promise<boolean> {
    if (!user.emailVerified || emailKey(user.email ?? '') !== email) return false;
    // The LDAP directory may have given the address to someone else, and this takes it from the user if so.
    const wasDropped = await ldap?.dropEmailOfAnotherEntry(user);
    return !wasDropped;
  }

  /** An identity belongs to the user with its openId or, if there is none, to the user with its unionId. */
  async function hasIdentity(user: User, { providerId, openId, unionId }: Identity): Promise<boolean> {
    if (!providerIds.includes(providerId)) return false;

    const byOpenId = await users.findByOpenId(user.tenantId, providerId, openId);
    if (byOpenId) return byOpenId.id === user.id;

    if (unionId === undefined) return false;
    const byUnionId = await users.findByUnionId(user.tenantId, unionId);
    return byUnionId?.id === user.id;
  }

  async function hasFactor(user: User, factorId: string): Promise<boolean> {
    const usersFactors = await factors.listFor([user.id]);
    return usersFactors.some(({ id }) => id === factorId);
  }

  async function isAppSignedIn(app: Extract<Basis, { kind: 'app_sign_in' }>): Promise<boolean> {
    if (!clients.get(app.clientId)) return false;
    if (clients.generationOf(app.clientId) !== app.clientGeneration) return false;
    return (await signIns.findGrant(app.grantId)) !== undefined;
  }

  async function isStillTheirs(user: User, basis: Basis): Promise<boolean> {
    switch (basis.kind) {
      case 'mobile':
        return user.mobile === basis.mobile;
      case 'email':
        return hasEmail(user, basis.email);
      case 'identity':
        return hasIdentity(user, basis.identity);
      case 'ldap_entry':
        return user.ldapEntryId === basis.entryId;
      case 'factor':
        return hasFactor(user, basis.factorId);
      case 'app_sign_in':
        return isAppSignedIn(basis);
      case 'session':
        return (await signIns.findSession(basis.sessionId)) !== undefined;
    }
  }

  return async ({ user, records }, options) => {
    for (const basis of records.flatMap((record) => record.restsOn)) {
      if (basis.kind === options?.except) continue;
      if (!(await isStillTheirs(user, basis))) return REFUSALS[basis.kind]();
    }
    return undefined;
  };
}
