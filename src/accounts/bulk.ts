// What an import needs of the database: reading and writing many rows a call, within one long transaction.

import type { Id } from '../values/id.ts';
import type { Transaction } from './commit.ts';
import type { Department, Factor } from './directory.ts';
import type { Identity, User, UserFields } from './user.ts';

/** The most items that one call of a `Bulk` method may be given. */
export const BULK_SIZE = 500;

/** The fields by which an import recognizes a stored user, or finds that a new one would clash with them. */
export type UserKeys = Pick<
  User,
  'id' | 'tenantId' | 'mobile' | 'externalId' | 'ldapEntryId' | 'formerLdapEntryId' | 'stamp'
> & {
  usernameKey: string;
  verifiedEmail: string | null;
};

/** An identity at a provider, with the user whom it is linked to. */
export interface Link extends Identity {
  tenantId: Id;
  userId: Id;
}

/** What an import saw of one row of its source. */
export interface ImportRecord {
  /** A hash that names the row, the same in every run. */
  mark: string;
  /** What the row was imported from. */
  source: string;
  /** The last run of the import that saw the row. */
  run: string;
  userId: Id | null;
  /** The row's values as JSON. It is erased when the row's user is removed. */
  snapshot: string | null;
}

/** One authority that is given to one user. */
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
  /** The next records of a source that this run has not seen, in the order of their marks. */
  unseenRecords(source: string, run: string, afterMark: string): Promise<ImportRecord[]>;
  deleteRecords(marks: string[]): Promise<void>;
  /** Whether any user from this source has an authority. */
  hasAuthorities(source: string): Promise<boolean>;
  assign(assignments: Assignment[]): Promise<void>;
  /** Those of these users of one tenant who are past a limit. Neither `assign` nor `insertUsers` checks the limits. */
  findOverloads(tenantId: Id, userIds: Id[]): Promise<Overload[]>;
  /** The users who have one of the ids, or who are in this tenant and have one of the other keys. */
  findUsers(
    tenantId: Id,
    keys: { ids: Id[]; usernameKeys?: string[]; mobiles?: string[]; externalIds?: string[]; verifiedEmails?: string[] },
  ): Promise<UserKeys[]>;
  /** The links in this tenant that have one of these openIds or unionIds. */
  findLinks(tenantId: Id, identities: Identity[]): Promise<Link[]>;
  /** Which of these marks an import has left. */
  findBareMarks(marks: string[]): Promise<Set<string>>;
  /** Notes that the rows with these marks have been imported. */
  leaveBareMarks(marks: string[]): Promise<void>;
  /** Adds the departments that are missing, and gives how many that was. It may refuse with `department_too_deep`. */
  ensureDepartments(tenantId: Id, departments: Department[]): Promise<number>;
  /** Makes new ids come after this one. */
  raiseLastUserId(id: number): Promise<void>;
  /** Ids that were never used, and that come after the `given` ones. */
  newUserIds(amount: number, given: Id[]): Promise<Id[]>;
  insertUsers(users: (UserFields & Pick<User, 'id' | 'tenantId' | 'createdAt'>)[]): Promise<void>;
  insertFactors(factors: Factor[]): Promise<void>;
  insertLinks(links: Link[]): Promise<void>;
}

/** Runs `work` in an import's transaction, and commits only if `work` gives `true`. */
export type InBulk = (work: (bulk: Bulk) => Promise<boolean>) => Promise<void>;
