import type { LinkDecisions } from '../decide/links.ts';
import { newRecord } from '../records.ts';
import type { Run } from '../run.ts';

/** Adds the new links, and saves a record of every link that was seen. */
export async function writeLinks(run: Run, { newLinks, seen }: LinkDecisions): Promise<void> {
  await run.bulk.insertLinks(newLinks);

  const records = seen.map(({ mark, link: { userId, providerId, openId } }) =>
    newRecord(run, { mark, userId, snapshot: { identity: { providerId, openId } } }),
  );
  await run.bulk.saveRecords(records);

  run.report.counts.links += newLinks.length;
}
