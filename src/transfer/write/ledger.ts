// What an import writes beside its rows, in the same transaction: its audit event, and the jobs that end tokens.

import { openChange, type WriteLedger } from '../../accounts/commit.ts';
import { endAccessTokens, endSignIns, endTenantAccess } from '../../accounts/endings.ts';
import { oweLostPermissions } from '../../accounts/roles.ts';
import type { AuditRecord, Origin } from '../../audit/event.ts';
import type { Id } from '../../values/id.ts';
import type { Run } from '../run.ts';

const USERS_IN_JOB = 100;

function inGroups(users: Set<Id>): Id[][] {
  const ids = [...users];
  const groups: Id[][] = [];
  for (let from = 0; from < ids.length; from += USERS_IN_JOB) groups.push(ids.slice(from, from + USERS_IN_JOB));
  return groups;
}

/** The last step before the commit. It gives the events that it has written. */
export async function closeLedger(run: Run, origin: Origin, writeLedger: WriteLedger): Promise<AuditRecord[]> {
  const { bulk, counts, revocations } = run;
  const { change, events, jobs } = openChange(bulk.directory);
  for (const tenantId of revocations.tenants) change.owe(endTenantAccess(tenantId));
  for (const userIds of inGroups(revocations.signedOut)) change.owe(endSignIns(userIds));
  for (const userIds of inGroups(revocations.demoted)) change.owe(endAccessTokens(userIds));
  for (const before of revocations.roles) await oweLostPermissions(change, before);
  change.audit('users.imported', origin, { details: { ...counts } });
  await writeLedger(bulk, events, jobs);
  return events;
}
