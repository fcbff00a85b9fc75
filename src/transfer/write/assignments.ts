import type { Id } from '../../values/id.ts';
import type { AssignmentDecisions } from '../decide/assignments.ts';
import { newRecord } from '../records.ts';
import type { Run } from '../run.ts';

/**
 * Reports the rows that have put one of a tenant's users past a limit on authorities. This is a check that has to follow the
 * write, since the database adds up a user's own authorities and the permissions of their roles.
 */
export async function reportOverloads(run: Run, tenantId: Id, rows: { userId: Id; line: number }[]): Promise<void> {
  const lineOfUser = new Map(rows.map(({ userId, line }) => [userId, line]));
  for (const { userId, excess } of await run.bulk.findOverloads(tenantId, [...lineOfUser.keys()])) {
    run.report.problem({ line: lineOfUser.get(userId) as number, problem: `the user would have ${excess}` });
  }
}

/** Gives users their new authorities, and saves a record of every assignment that was seen. */
export async function writeAssignments(run: Run, { newAssignments, seen }: AssignmentDecisions): Promise<void> {
  await run.bulk.assign(newAssignments);

  for (const tenantId of new Set(newAssignments.map((assignment) => assignment.tenantId))) {
    const ofTenant = newAssignments.filter((assignment) => assignment.tenantId === tenantId);
    await reportOverloads(run, tenantId, ofTenant);
  }

  const records = [...seen].map(([mark, { userId, authority }]) =>
    newRecord(run, { mark, userId, snapshot: { authority } }),
  );
  await run.bulk.saveRecords(records);

  run.report.counts.assignments += newAssignments.length;
  run.report.counts.existing += seen.size - newAssignments.length;
}
