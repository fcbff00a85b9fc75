import type { Id } from '../values/id.ts';
import type { Run } from './run.ts';

/** Reports the rows that have put a user past a limit on authorities. `lineOf` has users of one tenant who have just got some. */
export async function reportOverloads(run: Run, tenantId: Id, lineOf: Map<Id, number>): Promise<void> {
  for (const { userId, excess } of await run.bulk.findOverloads(tenantId, [...lineOf.keys()])) {
    run.fail({ line: lineOf.get(userId) as number, problem: `the user would have ${excess}` });
  }
}
