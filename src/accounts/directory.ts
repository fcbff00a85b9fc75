import type { Id } from '../values/id.ts';
import type { Identity, ListedUser, User, UserFields } from './user.ts';

/**
 * The lasting records. Values arrive validated. Uniqueness is the database's to enforce, so that it holds under races:
 * a breach is a 409 `Refusal` with the reason named at the method. A database that cannot answer gives a 503 one.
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

export interface NewUser extends UserFields {
  /** Left out, the user gets an id that was never used before. */
  id?: Id;
  tenantId: Id;
}

export const USER_STATES = ['enabled', 'disabled', 'locked', 'account_expired', 'password_expired'] as const;

export interface UserQuery {
  /** `enabled` is none of the others. */
  state?: (typeof USER_STATES)[number];
  tenantId?: Id;
  deptId?: Id;
  /** One of the user's own. */
  authority?: string;
  /** Found anywhere in the username, mobile, email or nickname. `%` and `_` are plain text. */
  text?: string;
  ids?: Id[];
  /** The last id of the page before. */
  after?: Id;
  upTo?: Id;
  limit: number;
}

/** A text that may be a whole username or email, and the mobile that it is, if any. */
export type WholeNames = Pick<UserQuery, 'tenantId'> & { text: string; mobile?: string };

export interface UpdateOptions {
  /** A user with another stamp counts as gone. */
  ifStamp?: string;
  /** `last_administrator` if the change would leave this tenant with none who can sign in, also when two race. */
  keepAdministratorOf?: Id;
  /** The account goes to another person, so its identities, factors and consents go in the same transaction. */
  changesHands?: boolean;
  /** Sees the user as they are once their row is locked, and may refuse the change by throwing. */
  precondition?(current: User): void;
}

/** Each `find` is one query, and gives the authorities sorted. */
export interface Users {
  findById(id: Id): Promise<User | undefined>;
  findByUsername(tenantId: Id, username: string): Promise<User | undefined>;
  /** Those with this username, in whatever tenant. */
  findNamesakes(username: string): Promise<ListedUser[]>;
  /** Whether a user of any tenant but this one had this username, until they were renamed or removed. */
  hasFormerNamesake(tenantId: Id, username: string): Promise<boolean>;
  findByMobile(tenantId: Id, mobile: string): Promise<User | undefined>;
  /** By the `emailKey` of a verified address. */
  findByEmail(tenantId: Id, key: string): Promise<User | undefined>;
  findByLdapEntry(tenantId: Id, entryId: string): Promise<User | undefined>;
  findByOpenId(tenantId: Id, providerId: string, openId: string): Promise<User | undefined>;
  findByUnionId(tenantId: Id, unionId: string): Promise<User | undefined>;
  /** In the order of their ids. */
  search(query: UserQuery): Promise<ListedUser[]>;
  /** The ids of the users whom `search` would give. */
  searchIds(query: UserQuery): Promise<Id[]>;
  /** Counts these users' own authorities, in the order of their ids, and stops at the user with whom they pass `most`. */
  firstPastAuthorities(ids: Id[], most: number): Promise<Id | undefined>;
  /** By indexes alone, and at most `limit` for each kind of name. */
  idsByWholeName(names: WholeNames, limit: number): Promise<Id[]>;
  /** In the order of the ids, from 0. */
  idAt(position: number): Promise<Id | undefined>;
  /** The user and the identity, or neither: `id_taken`, `username_taken`, `mobile_taken`, `identity_taken`, and a 400 `too_many_authorities`. */
  insert(user: NewUser, identity?: Identity): Promise<User>;
  /** `undefined` if the user is gone: `username_taken`, `mobile_taken`, and a 400 `too_many_authorities` if they gain one. */
  update(id: Id, changes: Partial<UserFields>, options?: UpdateOptions): Promise<User | undefined>;
  /** Within a change: makes other changes to this user wait until this one has ended. */
  lock(id: Id, check?: StampCheck): Promise<void>;
  /** Writes only while the hash is still `from`, so that an upgrade cannot undo a change of password. */
  swapPasswordHash(id: Id, from: string, to: string): Promise<void>;
  /** With the user's authorities, identities and consents. */
  remove(id: Id): Promise<void>;
  /** How far the count of new ids has come. */
  lastId(): Promise<number>;
}

/** One identity, or without an `openId` all at that provider. */
export type IdentityFilter = Pick<Identity, 'providerId'> & { openId?: string };

/** With `ifStamp`, a change is refused as `signed_out` if the user has another stamp by the time that it is written. */
export interface StampCheck {
  ifStamp?: string;
}

export interface Identities {
  listFor(userId: Id): Promise<Identity[]>;
  listForAll(userIds: Id[]): Promise<Map<Id, Identity[]>>;
  /**
   * Linking what the user already has is harmless, and records a `unionId` that is new. `identity_taken` if the openId
   * or the unionId is another user's in this tenant.
   */
  link(user: Pick<User, 'id' | 'tenantId'>, identity: Identity, check?: StampCheck): Promise<void>;
  /**
   * Also unlinks the identities that share a unionId with those named, through which they would be linked again. With
   * `keepOneOf`, it changes nothing and gives `false` unless one at those providers would be left, also when two race.
   */
  unlink(userId: Id, which: IdentityFilter, keepOneOf?: string[]): Promise<boolean>;
}

export interface Tenant {
  id: Id;
  name: string;
  enabled: boolean;
  /** Its id in the system that it was imported from. Never a plain number, which names a tenant by its `id`. */
  externalId: string | null;
}

export interface Tenants {
  find(id: Id): Promise<Tenant | undefined>;
  findByExternalId(externalId: string): Promise<Tenant | undefined>;
  list(): Promise<Tenant[]>;
  /** Within a change: makes other changes to the tenant, its roles and its departments wait until this one has ended. */
  lock(id: Id): Promise<void>;
  /** Within a change: counts one more loss of a permission by a role, and gives that loss's number. */
  countLoss(id: Id): Promise<number>;
  /** `id_taken`, `external_id_taken`. */
  insert(tenant: Tenant): Promise<void>;
  update(id: Id, changes: Partial<Omit<Tenant, 'id'>>): Promise<void>;
}

/** Who asks for a change. */
export interface Asker {
  /** An administrator of another tenant than 1. Some limits hold for them alone, since the operator may know better. */
  isConfined?: boolean;
}

/** Each tenant numbers its own departments. */
export interface Department {
  tenantId: Id;
  id: Id;
  parentId: Id | null;
  name: string;
}

export interface Departments {
  find(tenantId: Id, id: Id): Promise<Department | undefined>;
  list(tenantId?: Id): Promise<Department[]>;
  /** `id_taken`, and a 400 `department_too_deep` or `too_many_departments`. */
  insert(department: Department, asker?: Asker): Promise<void>;
  /** `department_cycle` if the new parent is the department itself or lies below it, and a 400 `department_too_deep`, also when two moves race. */
  update(tenantId: Id, id: Id, changes: Partial<Pick<Department, 'parentId' | 'name'>>): Promise<void>;
  /** `department_in_use` while it has users or children. */
  remove(tenantId: Id, id: Id): Promise<void>;
}

/** An authority that stands for more. Roles do not nest. */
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

export interface Roles {
  /** For a role that is about to get these permissions. It locks nothing. Where the holders are few, it leaves them to `save`. */
  surveyHolders(role: Pick<Role, 'tenantId' | 'name' | 'permissions'>): Promise<HolderSurvey | undefined>;
  find(tenantId: Id, name: string): Promise<Role | undefined>;
  list(tenantId?: Id): Promise<Role[]>;
  /**
   * Both give the role as it was before, also when two race. What `save` is not given stays. A role that is new or gains a
   * permission may meet a 400: `too_many_authorities` for one of its holders, `holders_too_large`, or `roles_too_large` for its tenant.
   * With a `survey`, only the holders that it names are checked.
   */
  save(
    role: Pick<Role, 'tenantId' | 'name'> & Partial<Role>,
    asker?: Asker,
    survey?: HolderSurvey,
  ): Promise<Role | undefined>;
  remove(tenantId: Id, name: string): Promise<Role | undefined>;
}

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

export interface Factors {
  listFor(userIds: Id[]): Promise<Factor[]>;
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
  /** The same, for removing one. The recovery codes go with the last other factor. */
  remove(userId: Id, id: string, check?: StampCheck): Promise<boolean>;
  removeAll(userId: Id): Promise<void>;
}

export interface Consent {
  clientId: string;
  scopes: string[];
}

export interface Consents {
  listFor(userId: Id): Promise<Consent[]>;
  /** Adds to what the user has already allowed the client. */
  allow(userId: Id, consent: Consent): Promise<void>;
  withdraw(userId: Id, clientId: string): Promise<void>;
  withdrawFromAll(clientId: string): Promise<void>;
  /** Withdraws every consent to any other client than these. */
  keepOnly(clientIds: string[]): Promise<void>;
}
