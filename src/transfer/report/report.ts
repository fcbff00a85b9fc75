import type { Note } from './notes.ts';

/** How many of each thing an import has added, found or skipped. */
export interface Counts {
  users: number;
  links: number;
  tenants: number;
  departments: number;
  roles: number;
  /** The roles and authorities that a table of users' roles has given to users. */
  assignments: number;
  /** The rows that an earlier import has already brought in. */
  existing: number;
  /** What was brought up to date with the source, which includes what was withdrawn. */
  updated: number;
  /** The rows that were skipped because they, or their user or tenant, are deleted in the source. */
  deleted: number;
}

/** The outcome of an import. If it was not committed, the counts say what it would have done. */
export interface ImportReport extends Counts {
  /** How many there were. The problems themselves go to `onProblem` as they are found. */
  problems: number;
  notes: Note[];
  ignoredColumns: string[];
  /** The providers that links name and the settings lack. */
  unknownProviders: string[];
  committed: boolean;
}

/** The counts of an import that has done nothing yet. */
export const noCounts = (): Counts => ({
  users: 0,
  links: 0,
  tenants: 0,
  departments: 0,
  roles: 0,
  assignments: 0,
  existing: 0,
  updated: 0,
  deleted: 0,
});
