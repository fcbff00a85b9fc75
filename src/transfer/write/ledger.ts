// The last step of an import's transaction. It writes to the ledger, which is where audit events and owed jobs are kept.

import { openChange } from '../../accounts/commit.ts';
import { endAccessTokens, endSignIns, endTenantAccess } from '../../accounts/endings.ts';
import { oweLostPermissions } from '../../accounts/roles.ts';
import type { AuditRecord } from '../../audit/event.ts';
import type { Id } from '../../values/id.ts';
import type { Run } from '../run.ts';

const USERS_IN_JOB = 100;

function inGroups(users: Set<Id>): Id[][] {
  const ids = [...users];
  const groups: Id[][] = [];
  for (let from = 0; from < ids.length; from += USERS_IN_JOB) groups.push(ids.slice(from, from + USERS_IN_JOB));
  return groups;
}

/**
 * Writes the import's audit event, and the jobs that end tokens, in the same transaction as its rows. It is the last step
 * before the commit, and gives the events that it has written.
 */
export async function closeLedger({ bulk, endings, parts, report }: Run): Promise<AuditRecord[]> {
  const { change, events, jobs } = openChange(bulk.directory);

  for (const tenantId of endings.disabledTenants) change.owe(endTenantAccess(tenantId));
  for (const userIds of inGroups(endings.signedOutUsers)) change.owe(endSignIns(userIds));
  for (const userIds of inGroups(endings.demotedUsers)) change.owe(endAccessTokens(userIds));
  for (const formerRole of endings.formerRoles) await oweLostPermissions(change, formerRole);
  change.audit('users.imported', parts.origin, { details: { ...report.counts } });

  await parts.writeLedger(bulk, events, jobs);
  return events;
}
