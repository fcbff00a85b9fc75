// The lasting records as the logic sees them. `adapters/sql` implements these interfaces.

import type { Id } from '../values/id.ts';
import type { Identity, ListedUser, User, UserFields } from './user.ts';

/**
 * The lasting records: users, and all that belongs to them. This is Menshen's own database, and not an LDAP directory.
 *
 * Values arrive validated. Uniqueness is the database's to enforce, so that it holds under races: a breach is a 409
 * `Refusal` with a reason that the method names. A database that cannot answer gives a 503 `Refusal`.
 */
export interface Directory {
  users: Users;
  identities: Identities;
  tenants: Tenants;
  departments: Departments;
  roles: Roles;
  factors: Factors;
  consents: Consents;
}

/** A user who is about to be stored. */
export interface NewUser extends UserFields {
  /** Left out, the user gets an id that was never used before. */
  id?: Id;
  tenantId: Id;
}

/** The states by which users can be searched. */
export const USER_STATES = ['enabled', 'disabled', 'locked', 'account_expired', 'password_expired'] as const;

/** A search for users. A user must meet every condition that is given. */
export interface UserQuery {
  /** `enabled` finds the users who are in none of the other states. */
  state?: (typeof USER_STATES)[number];
  tenantId?: Id;
  deptId?: Id;
  /** One of the user's own authorities. A role's permissions are not searched. */
  authority?: string;
  /** Text that is found anywhere in the username, mobile, email or nickname. `%` and `_` are plain text. */
  text?: string;
  ids?: Id[];
  /** The last id of the page before. */
  after?: Id;
  /** The highest id to look at. */
  upTo?: Id;
  limit: number;
}

/** A text that may be a whole username or email, and the mobile that it is, if any. */
export type WholeNames = Pick<UserQuery, 'tenantId'> & { text: string; mobile?: string };

/** The conditions and side effects of a write to a user's record. */
export interface UpdateOptions {
  /** A user with another stamp counts as gone. */
  ifStamp?: string;
  /**
   * Refuses with `last_administrator` a change that would leave this tenant with no administrator who can sign in, also
   * when two changes race.
   */
  keepAdministratorOf?: Id;
  /** The account goes to another person, so its identities, factors and consents go in the same transaction. */
  changesHands?: boolean;
  /** Sees the user as they are once their row is locked, and may refuse the change by throwing. */
  precondition?(current: User): void;
}

/** The users. Each `find` is one query, and gives the authorities sorted. */
export interface Users {
  findById(id: Id): Promise<User | undefined>;
  findByUsername(tenantId: Id, username: string): Promise<User | undefined>;
  /** The users with this username, in whatever tenant. */
  findNamesakes(username: string): Promise<ListedUser[]>;
  /** Whether a user of any tenant but this one had this username, until they were renamed or removed. */
  hasFormerNamesake(tenantId: Id, username: string): Promise<boolean>;
  findByMobile(tenantId: Id, mobile: string): Promise<User | undefined>;
  /** The user whose verified address has this `emailKey`. */
  findByEmail(tenantId: Id, key: string): Promise<User | undefined>;
  findByLdapEntry(tenantId: Id, entryId: string): Promise<User | undefined>;
  findByOpenId(tenantId: Id, providerId: string, openId: string): Promise<User | undefined>;
  findByUnionId(tenantId: Id, unionId: string): Promise<User | undefined>;
  /** The users who match, in the order of their ids. */
  search(query: UserQuery): Promise<ListedUser[]>;
  /** The ids of the users whom `search` would give. */
  searchIds(query: UserQuery): Promise<Id[]>;
  /** Counts these users' own authorities, in the order of their ids, and gives the user with whom they pass `most`. */
  firstPastAuthorities(ids: Id[], most: number): Promise<Id | undefined>;
  /**
   * The ids of the users with exactly such a name. It uses indexes alone, and gives at most `limit` for each kind of
   * name.
   */
  idsByWholeName(names: WholeNames, limit: number): Promise<Id[]>;
  /** The id at this position among all users in the order of their ids, counted from 0. */
  idAt(position: number): Promise<Id | undefined>;
  /**
   * Stores the user and the identity, or neither. It may refuse with `id_taken`, `username_taken`, `mobile_taken`,
   * `identity_taken`, or a 400 `too_many_authorities`.
   */
  insert(user: NewUser, identity?: Identity): Promise<User>;
  /**
   * Writes the changes, and gives the user as they then are, or nothing if they are gone. It may refuse with
   * `username_taken` or `mobile_taken`, or with a 400 `too_many_authorities` if the user gains an authority.
   */
  update(id: Id, changes: Partial<UserFields>, options?: UpdateOptions): Promise<User | undefined>;
  /** Within a change: makes other changes to this user wait until this one has ended. */
  lock(id: Id, check?: StampCheck): Promise<void>;
  /** Replaces a hash only while it is still `from`, so that making a hash stronger cannot undo a change of password. */
  swapPasswordHash(id: Id, from: string, to: string): Promise<void>;
  /** Removes the user, with their authorities, identities and consents. */
  remove(id: Id): Promise<void>;
  /** How far the count of new ids has come. */
  lastId(): Promise<number>;
}

/** Names one identity, or without an `openId` all at that provider. */
export type IdentityFilter = Pick<Identity, 'providerId'> & { openId?: string };

/**
 * A condition on a write. With `ifStamp`, the write is refused as `signed_out` if the user has another stamp by then.
 */
export interface StampCheck {
  ifStamp?: string;
}

/** The links between users and their identities at providers. */
export interface Identities {
  listFor(userId: Id): Promise<Identity[]>;
  listForAll(userIds: Id[]): Promise<Map<Id, Identity[]>>;
  /**
   * Links an identity to a user. Linking what they already have is harmless, and records a `unionId` that is new. It
   * refuses with `identity_taken` if the openId or the unionId is another user's in this tenant.
   */
  link(user: Pick<User, 'id' | 'tenantId'>, identity: Identity, check?: StampCheck): Promise<void>;
  /**
   * Unlinks the identities that are named, and those that share a unionId with them, through which they would be linked
   * again. With `keepOneOf`, it changes nothing and gives `false` unless an identity at one of those providers would be
   * left, also when two calls race.
   */
  unlink(userId: Id, which: IdentityFilter, keepOneOf?: string[]): Promise<boolean>;
}

/** A tenant: a group of users, with roles and departments of its own, that sees nothing of the others. */
export interface Tenant {
  id: Id;
  name: string;
  enabled: boolean;
  /** Its id in the system that it was imported from. Never a plain number, which names a tenant by its `id`. */
  externalId: string | null;
}

/** The tenants. */
export interface Tenants {
  find(id: Id): Promise<Tenant | undefined>;
  findByExternalId(externalId: string): Promise<Tenant | undefined>;
  list(): Promise<Tenant[]>;
  /** Within a change: makes other changes to the tenant, its roles and its departments wait until this one has ended. */
  lock(id: Id): Promise<void>;
  /** Within a change: counts one more loss of a permission by a role, and gives that loss's number. */
  countLoss(id: Id): Promise<number>;
  /** Stores a new tenant. It may refuse with `id_taken` or `external_id_taken`. */
  insert(tenant: Tenant): Promise<void>;
  update(id: Id, changes: Partial<Omit<Tenant, 'id'>>): Promise<void>;
}

/** Who asks for a change. */
export interface Asker {
  /** They administer another tenant than 1. Some limits hold for them alone, since the operator may know better. */
  isConfined?: boolean;
}

/** A department: a place in a tenant's tree, to which users can belong. Each tenant numbers its own. */
export interface Department {
  tenantId: Id;
  id: Id;
  parentId: Id | null;
  name: string;
}

/** The departments of all tenants. */
export interface Departments {
  find(tenantId: Id, id: Id): Promise<Department | undefined>;
  list(tenantId?: Id): Promise<Department[]>;
  /**
   * Stores a new department. It may refuse with `id_taken`, or a 400 `department_too_deep` or `too_many_departments`.
   */
  insert(department: Department, asker?: Asker): Promise<void>;
  /**
   * Renames or moves a department. It refuses with `department_cycle` if the new parent is the department itself or
   * lies below it, and may refuse with a 400 `department_too_deep`. Both hold also when two moves race.
   */
  update(tenantId: Id, id: Id, changes: Partial<Pick<Department, 'parentId' | 'name'>>): Promise<void>;
  /** Removes a department. It refuses with `department_in_use` while that has users or children. */
  remove(tenantId: Id, id: Id): Promise<void>;
}

/** A role: an authority that gives its holders further authorities, its permissions. Roles do not nest. */
export interface Role {
  tenantId: Id;
  name: string;
  title: string | null;
  permissions: string[];
}

/** The holders of a role who have more than `moreThan` authorities of their own, and so may be near a limit. */
export interface HolderSurvey {
  moreThan: number;
  userIds: Id[];
}

/** The roles of all tenants. */
export interface Roles {
  /**
   * Finds the holders who must be checked before a role gets these permissions. It locks nothing. Where the holders are
   * few, it gives nothing, and leaves them all to `save`.
   */
  surveyHolders(role: Pick<Role, 'tenantId' | 'name' | 'permissions'>): Promise<HolderSurvey | undefined>;
  find(tenantId: Id, name: string): Promise<Role | undefined>;
  list(tenantId?: Id): Promise<Role[]>;
  /**
   * Makes or changes a role, and gives it as it was before, also when two calls race. What is not given stays.
   *
   * A role that is new or gains a permission may meet a 400: `too_many_authorities` for one of its holders,
   * `holders_too_large`, or `roles_too_large` for its tenant. With a `survey`, only the holders that it names are
   * checked.
   */
  save(
    role: Pick<Role, 'tenantId' | 'name'> & Partial<Role>,
    asker?: Asker,
    survey?: HolderSurvey,
  ): Promise<Role | undefined>;
  /** Removes a role, and gives it as it was before, also when two calls race. */
  remove(tenantId: Id, name: string): Promise<Role | undefined>;
}

/** One of a user's second factors: an authenticator, a passkey or a recovery code. */
export interface Factor {
  userId: Id;
  /** Random for an authenticator, and the hash of a passkey's own id or of a recovery code. */
  id: string;
  type: 'totp' | 'passkey' | 'recovery';
  name: string | null;
  /** An authenticator's secret, or a passkey's id and public key, under the master secret. */
  sealed: string | null;
  /** The last time step that was used, or a passkey's count of signatures. */
  counter: number;
  createdAt: number;
}

/** Users' second factors. */
export interface Factors {
  listFor(userIds: Id[]): Promise<Factor[]>;
  /** The passkeys with this id, whoever has them. */
  findPasskeys(id: string): Promise<Factor[]>;
  /**
   * Adds factors in place of those of the types `replacing`. It gives `false`, and changes nothing, if the user's stamp
   * has changed, or if they have got or lost their first factor since they were read.
   */
  add(
    user: Pick<User, 'id' | 'stamp' | 'hasFactor'>,
    factors: Factor[],
    replacing?: Factor['type'][],
  ): Promise<boolean>;
  /** Raises the counter. Of many callers with one value, on any nodes, one gets `true`. */
  advance(factor: Factor, counter: number): Promise<boolean>;
  /** Removes a factor. Of many callers at once, one gets `true`. The recovery codes go with the last other factor. */
  remove(userId: Id, id: string, check?: StampCheck): Promise<boolean>;
  removeAll(userId: Id): Promise<void>;
}

/** The scopes that a user has allowed a client. */
export interface Consent {
  clientId: string;
  scopes: string[];
}

/** What users have allowed clients on the consent page. */
export interface Consents {
  listFor(userId: Id): Promise<Consent[]>;
  /** Adds to what the user has already allowed the client. */
  allow(userId: Id, consent: Consent): Promise<void>;
  withdraw(userId: Id, clientId: string): Promise<void>;
  withdrawFromAll(clientId: string): Promise<void>;
  /** Withdraws every consent to any other client than these. */
  keepOnly(clientIds: string[]): Promise<void>;
}
