import { hash } from 'node:crypto';
import type { Bulk, ImportRecord } from '../accounts/bulk.ts';
import type { Role } from '../accounts/directory.ts';
import type { Id } from '../values/id.ts';
import type { Problem } from './read/row.ts';

export const noCounts = () => ({
  users: 0,
  links: 0,
  tenants: 0,
  departments: 0,
  roles: 0,
  /** Roles and authorities that a table of their own gave to users. */
  assignments: 0,
  /** Rows that an earlier import has already brought in, and of those, the ones that were brought up to date. */
  existing: 0,
  updated: 0,
  deleted: 0,
});

export type Counts = ReturnType<typeof noCounts>;

/** What has to end once the import is committed. */
export interface Revocations {
  signedOut: Set<Id>;
  demoted: Set<Id>;
  tenants: Set<Id>;
  /** As they were before. */
  roles: Role[];
}

/** One import, as each of its steps sees it. */
export interface Run {
  bulk: Bulk;
  counts: Counts;
  /** Random. Each new user's stamp is this and their line, so the database tells of repeats and no list has to. */
  stamp: string;
  /** Tells this source's ids from another's. */
  source: string;
  /** A database: what it lacks is gone, and a row that refers to nothing is litter and not a mistake. */
  isWhole: boolean;
  /** For rows that name none. */
  tenantId: Id;
  /** Bring back rows that were imported before and removed since. */
  restores: boolean;
  updates: boolean;
  dropsInvalid: string[];
  revocations: Revocations;
  fail(problem: Problem): void;
  /** Reports what was left out or changed on the way. `subject` says which row it was. */
  note(what: string, subject?: string): void;
  onAdded(ids: Id[]): unknown;
  /** Makes a plain password a hash. */
  secure(hash: string): Promise<string> | string;
  seal(secret: unknown): string;
  /** Lets a secret be compared with a later one without being kept. */
  fingerprint(secret: string): string;
}

export const markOf = (...parts: string[]) => hash('sha256', JSON.stringify(parts), 'hex').slice(0, 24);

export const toRecord = (run: Run, mark: string, userId: Id | null, snapshot: object | null): ImportRecord => ({
  mark,
  source: run.source,
  run: run.stamp,
  userId,
  snapshot: snapshot && JSON.stringify(snapshot),
});

export const findRecords = async ({ bulk }: Run, marks: string[]) =>
  new Map((await bulk.findRecords('mark', marks)).map((record) => [record.mark, record]));
