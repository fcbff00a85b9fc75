import type { Assignment } from '../../accounts/bulk.ts';
import type { Id } from '../../values/id.ts';
import { recordMarks } from '../marks.ts';
import { findRecords } from '../records.ts';
import type { Run } from '../run.ts';

/** A row's claim that a user has an authority. `tenantId` is the user's, since a table with no tenants may name any. */
export interface AssignmentClaim extends Assignment {
  line: number;
  tenantId: Id;
}

/** What to do with a batch of claims. */
export interface AssignmentDecisions {
  newAssignments: AssignmentClaim[];
  /** Every assignment that was claimed, by the mark of its record. */
  seen: Map<string, AssignmentClaim>;
}

/** Decides which claims are new. An authority that was imported before is still there, or was taken away on purpose. */
export async function decideAssignments(run: Run, claims: AssignmentClaim[]): Promise<AssignmentDecisions> {
  const seen = new Map<string, AssignmentClaim>();
  for (const claim of claims) seen.set(recordMarks.authority(run.sourceId, claim.userId, claim.authority), claim);

  const records = await findRecords(run, [...seen.keys()]);
  const newAssignments: AssignmentClaim[] = [];
  for (const [mark, claim] of seen) {
    if (!records.has(mark) || run.options.restoreRemoved) newAssignments.push(claim);
  }
  return { newAssignments, seen };
}
