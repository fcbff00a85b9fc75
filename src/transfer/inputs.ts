// What an import is given: its source, the operator's options, and the parts of Menshen that it works with.

import type { InBulk } from '../accounts/bulk.ts';
import type { WriteLedger } from '../accounts/commit.ts';
import type { Passwords } from '../accounts/passwords.ts';
import type { AuditRecord, Origin } from '../audit/event.ts';
import type { Settings } from '../config/settings.ts';
import type { Vault } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import type { ColumnMapper } from './map/columns.ts';
import type { TableKind } from './map/fields.ts';
import type { Problem, Row } from './read/row.ts';

/** One table of a source. */
export interface SourceTable {
  kind: TableKind;
  read(): AsyncIterable<Row> | Row[];
}

/** Where the rows come from: a file, which is one table, or an old database, whose plan has a SELECT for each table. */
export interface Source {
  /** The same at each import from this source, so that an import finds the records of the last one. */
  name: string;
  /**
   * Whether the source has all that the old system has, as a database does and a file need not. What a whole source
   * lacks has been deleted there. And its rows that refer to nothing are litter to be noted, where a file's are problems.
   */
  isWhole: boolean;
  columns: ColumnMapper;
  /** In the order of `TABLE_KINDS`. */
  tables: SourceTable[];
  /** How much of the source has been read, from 0 to 1. */
  progress(rowsRead: number): number;
}

/** What the operator has asked for. Most of these are the command line's options of the same name. */
export interface ImportOptions {
  /** The tenant of rows that name none. */
  tenantId: Id;
  /** Do everything, and then roll back. */
  dryRun?: boolean;
  /** Bring in what has changed in the source since the last import. Without this, a difference is only noted. */
  update?: boolean;
  /** Bring back rows that were imported before and have been removed from Menshen since. */
  restoreRemoved?: boolean;
  /** Take long ids that all end in zeros as they are. */
  trustIds?: boolean;
  /** Which of `mobile` and `email` to leave out where it is invalid or another user's too. Otherwise that is a problem. */
  dropInvalid?: string[];
  /** The `{id}` of the password hashes that have none in front. */
  passwordId?: string;
  /** The name of a user whose password is known. Trying it shows whether the hashes were understood. */
  verify?: string;
  /** The password of the user `verify`. */
  password?: string;
  onProblem(problem: Problem, table: TableKind): void;
  onProgress(rowsRead: number, fraction: number): void;
}

/** The parts of Menshen that an import works with. */
export interface ImportParts {
  settings: Settings;
  passwords: Passwords;
  vault: Vault;
  inBulk: InBulk;
  /** Called with the ids of new users before they are committed, to end the sign-ins of former users with those ids. */
  endSignInsOf?(ids: Id[]): Promise<unknown>;
  /** Who imports, for the audit event. */
  origin: Origin;
  writeLedger: WriteLedger;
  /** Called once the import and these events are committed. It ends the tokens that the import's jobs name. */
  afterCommit(events: AuditRecord[]): Promise<void>;
}
