import type { Id } from '../values/id.ts';
import type { Transaction } from './commit.ts';
import type { Department, Factor } from './directory.ts';
import type { Identity, User, UserFields } from './user.ts';

/** The most items that one call below may be given. */
export const BULK_SIZE = 500;

export type UserKeys = Pick<
  User,
  'id' | 'tenantId' | 'mobile' | 'externalId' | 'ldapEntryId' | 'formerLdapEntryId' | 'stamp'
> & {
  usernameKey: string;
  verifiedEmail: string | null;
};

export interface Link extends Identity {
  tenantId: Id;
  userId: Id;
}

/** What an import saw of one row of its source. */
export interface ImportRecord {
  mark: string;
  source: string;
  /** The last import that saw it. */
  run: string;
  userId: Id | null;
  /** JSON. A removed user's is gone. */
  snapshot: string | null;
}

export interface Assignment {
  userId: Id;
  authority: string;
}

/** A user whose authorities are past a limit. `excess` says how, in words. */
export interface Overload {
  userId: Id;
  excess: string;
}

/** The directory for imports: many rows a call, all in one transaction with no deadline. */
export interface Bulk extends Transaction {
  findRecords(by: 'mark' | 'userId', values: string[]): Promise<ImportRecord[]>;
  saveRecords(records: ImportRecord[]): Promise<void>;
  /** The next of this source's that this run has not seen, in the order of their marks. */
  unseenRecords(source: string, run: string, afterMark: string): Promise<ImportRecord[]>;
  deleteRecords(marks: string[]): Promise<void>;
  /** Whether any user from this source has an authority. */
  hasAuthorities(source: string): Promise<boolean>;
  assign(assignments: Assignment[]): Promise<void>;
  /** Among these users of one tenant. Neither `assign` nor `insertUsers` checks the limits by itself. */
  findOverloads(tenantId: Id, userIds: Id[]): Promise<Overload[]>;
  /** The users who have one of the ids, or in this tenant one of the username keys or mobiles. */
  findUsers(
    tenantId: Id,
    keys: { ids: Id[]; usernameKeys?: string[]; mobiles?: string[]; externalIds?: string[]; verifiedEmails?: string[] },
  ): Promise<UserKeys[]>;
  /** The links in this tenant that have one of these openIds or unionIds. */
  findLinks(tenantId: Id, identities: Identity[]): Promise<Link[]>;
  /** Which of these marks an import has left. */
  findMarks(marks: string[]): Promise<Set<string>>;
  leaveMarks(marks: string[]): Promise<void>;
  /** Adds those that are missing, and gives how many that was: `department_too_deep`. */
  ensureDepartments(tenantId: Id, departments: Department[]): Promise<number>;
  /** Makes new ids come after this one. */
  raiseLastUserId(id: number): Promise<void>;
  /** Ids that were never used, and that come after the `given` ones. */
  newUserIds(amount: number, given: Id[]): Promise<Id[]>;
  insertUsers(users: (UserFields & Pick<User, 'id' | 'tenantId' | 'createdAt'>)[]): Promise<void>;
  insertFactors(factors: Factor[]): Promise<void>;
  insertLinks(links: Link[]): Promise<void>;
}

/** Commits only if `work` gives `true`. */
export type InBulk = (work: (bulk: Bulk) => Promise<boolean>) => Promise<void>;
