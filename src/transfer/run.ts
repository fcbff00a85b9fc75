import { randomBytes } from 'node:crypto';
import type { Bulk } from '../accounts/bulk.ts';
import type { Role } from '../accounts/directory.ts';
import type { Id } from '../values/id.ts';
import type { ImportOptions, ImportParts, Source } from './inputs.ts';
import { markOf } from './marks.ts';
import type { Reporter } from './report/reporter.ts';

const RUN_ID_BYTES = 9;
const FINGERPRINT_LENGTH = 16;

/** Whose tokens must end because of what the import has changed. They end once the import is committed. */
export interface Endings {
  signedOutUsers: Set<Id>;
  /** The users who have lost an authority. Only their access tokens end. */
  demotedUsers: Set<Id>;
  disabledTenants: Set<Id>;
  /** The roles that were changed or removed, as they were before. */
  formerRoles: Role[];
}

/** One run of the import: what all of its stages share. */
export interface Run {
  /** Random. It is in the records that this run saves, and in the stamps of the users that it adds. */
  id: string;
  source: Source;
  /** Tells this source's records from those of another, whose rows may have the same ids. */
  sourceId: string;
  options: ImportOptions;
  parts: ImportParts;
  /** Menshen's database, within the one transaction of the import. */
  bulk: Bulk;
  report: Reporter;
  endings: Endings;
}

/** Begins a run, within a transaction that has just been opened. */
export function startRun(given: Omit<Run, 'id' | 'sourceId' | 'endings'>): Run {
  return {
    ...given,
    id: randomBytes(RUN_ID_BYTES).toString('base64url'),
    sourceId: markOf(given.source.name, given.options.tenantId),
    endings: { signedOutUsers: new Set(), demotedUsers: new Set(), disabledTenants: new Set(), formerRoles: [] },
  };
}

/** Whether the run will be committed, as far as is known yet. A run that will not be still goes on, to find all problems. */
export const willCommit = ({ options, report }: Run) => !options.dryRun && !report.hasProblems();

/** Whether `--drop-invalid` names the field. */
export const dropsInvalid = ({ options }: Run, field: 'mobile' | 'email') =>
  options.dropInvalid?.includes(field) ?? false;

/** A keyed hash of a secret, by which a later import can tell whether the secret has changed, without it being kept. */
export const fingerprintOf = ({ parts }: Run, secret: string) =>
  parts.vault.fingerprint('imported', secret).slice(0, FINGERPRINT_LENGTH);
