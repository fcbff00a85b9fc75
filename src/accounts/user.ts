import type { Id } from '../values/id.ts';

/** The authority that makes a user an administrator. */
export const ADMIN_AUTHORITY = 'ROLE_ADMIN';

/** The four states that an administrator sets, each of which can keep a user from signing in. */
export interface UserStates {
  enabled: boolean;
  locked: boolean;
  accountExpired: boolean;
  passwordExpired: boolean;
}

/** The fields of a user's record that can be written. */
export interface UserFields extends UserStates {
  deptId: Id | null;
  username: string;
  /** The number in E.164 form, such as `+8613800000000`. */
  mobile: string | null;
  email: string | null;
  /** Only a verified address signs in, resets a password, or must be unique in its tenant. */
  emailVerified: boolean;
  nickname: string | null;
  /** The URL of their picture. */
  picture: string | null;
  /** The language of mail that they have not asked for themselves. */
  language: string | null;
  passwordHash: string | null;
  /** The user's own authorities. `authoritiesOf` adds the permissions that their roles give. */
  authorities: string[];
  /** Their id in the system that they were imported from. */
  externalId: string | null;
  /** The id of their entry in the LDAP directory, which then has their password and says whether they may sign in. */
  ldapEntryId: string | null;
  /** The entry that they stood for before, if any. It tells whether their next entry is another person's. */
  formerLdapEntryId: string | null;
  /** The address that their entry last gave them. It tells that address from one that they have set themselves. */
  ldapEmail: string | null;
  /** The operator's own data about them: see `attributes.ts`. */
  attributes: Record<string, unknown>;
  /** When a password was last set here, in milliseconds since 1970. */
  passwordSetAt: number | null;
  /**
   * When they were last signed out everywhere or renamed, in milliseconds since 1970. Once it is set, the old Spring
   * server's tokens in their name no longer count.
   */
  signedOutAt: number | null;
  /**
   * A random value that is replaced to sign the user out everywhere. A session or grant that was made under another
   * stamp has ended.
   */
  stamp: string;
}

/** A user as the database gives one: their record, with what a sign-in needs of their tenant, roles and factors. */
export interface User extends UserFields {
  id: Id;
  tenantId: Id;
  tenantEnabled: boolean;
  tenantExternalId: string | null;
  /** How often a role of the tenant has lost a permission: see `permission-losses.ts`. */
  tenantLosses: number;
  /** Whether they have an authenticator or a passkey. */
  hasFactor: boolean;
  /** The permissions of the roles that their own authorities name. */
  permissions: string[];
  /** Milliseconds since 1970. */
  createdAt: number;
}

/** A user as a search gives one, without their roles' permissions. */
export type ListedUser = Omit<User, 'permissions'>;

/** The authorities that a user's tokens carry: their own, and the permissions that their roles give. */
export function authoritiesOf({ authorities, permissions }: Pick<User, 'authorities' | 'permissions'>): string[] {
  if (permissions.length === 0) return authorities;
  return [...new Set([...authorities, ...permissions])].sort();
}

/** Who a user is at a provider. */
export interface Identity {
  providerId: string;
  openId: string;
  /** The id of the same person across several apps of one vendor, prefixed with the vendor: `wechat:o6_bm…`. */
  unionId?: string;
}
