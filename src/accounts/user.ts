import type { Id } from '../values/id.ts';

export const ADMIN_AUTHORITY = 'ROLE_ADMIN';

export interface UserStates {
  enabled: boolean;
  locked: boolean;
  accountExpired: boolean;
  passwordExpired: boolean;
}

export interface UserFields extends UserStates {
  deptId: Id | null;
  username: string;
  /** E.164. */
  mobile: string | null;
  email: string | null;
  /** Only a verified address signs in, resets a password, or must be unique in its tenant. */
  emailVerified: boolean;
  nickname: string | null;
  /** A URL. */
  picture: string | null;
  /** For mail that they have not asked for themselves. */
  language: string | null;
  passwordHash: string | null;
  /** The user's own. `authoritiesOf` adds what their roles give. */
  authorities: string[];
  /** Their id in the system that they were imported from. */
  externalId: string | null;
  /** For a user of the LDAP directory, which has their password and says whether they may sign in. */
  ldapEntryId: string | null;
  /** The entry that they stood for before, if any. It tells whether the next one is another person's. */
  formerLdapEntryId: string | null;
  /** The address that their entry last gave them. It tells that address from one that they have set themselves. */
  ldapEmail: string | null;
  attributes: Record<string, unknown>;
  /** When a password was last set here, and when tokens from elsewhere in their name ceased to count. Milliseconds since 1970. */
  passwordSetAt: number | null;
  signedOutAt: number | null;
  /** Random, and replaced to sign the user out everywhere: a session or grant made under another stamp is dead. */
  stamp: string;
}

export interface User extends UserFields {
  id: Id;
  tenantId: Id;
  tenantEnabled: boolean;
  tenantExternalId: string | null;
  /** How often a role of the tenant has lost a permission: see `permission-losses.ts`. */
  tenantLosses: number;
  /** An authenticator or a passkey. */
  hasFactor: boolean;
  /** Those of the roles that their authorities name. */
  permissions: string[];
  /** Milliseconds since 1970. */
  createdAt: number;
}

/** As a search gives one. */
export type ListedUser = Omit<User, 'permissions'>;

/** What the user's tokens carry. */
export const authoritiesOf = ({ authorities, permissions }: Pick<User, 'authorities' | 'permissions'>) =>
  permissions.length === 0 ? authorities : [...new Set([...authorities, ...permissions])].sort();

/** Who a user is at a provider. */
export interface Identity {
  providerId: string;
  openId: string;
  /** The same person across several apps of one vendor, prefixed with the vendor: `wechat:o6_bm…`. */
  unionId?: string;
}
