import type { Link } from '../../accounts/bulk.ts';
import type { Identity } from '../../accounts/user.ts';
import { findRecords, markOf, type Run, toRecord } from '../run.ts';

export interface Claim {
  line: number;
  link: Link;
}

const identityKeys = ({ providerId, openId, unionId }: Partial<Identity>) =>
  [openId && `${providerId} ${openId}`, unionId].filter((key): key is string => Boolean(key));

/** Links identities of one tenant, but none that was imported before and unlinked since. Gives how many were known. */
export async function importLinks(run: Run, claims: Claim[]): Promise<number> {
  const { bulk, counts, fail } = run;
  const [first] = claims;
  if (!first) return 0;
  const linkMark = ({ userId, providerId, openId }: Link) =>
    markOf('link record', run.source, userId, providerId, openId);
  const links = claims.map(({ link }) => link);
  const marks = links.map(linkMark);
  const records = await findRecords(run, marks);
  const found = await bulk.findLinks(first.link.tenantId, links);
  const owners = new Map(found.flatMap((link) => identityKeys(link).map((key) => [key, link.userId])));

  const fresh: Link[] = [];
  for (const [at, { line, link }] of claims.entries()) {
    if (records.has(marks[at] as string) && !run.restores) continue;
    const keys = identityKeys(link);
    const other = keys.map((key) => owners.get(key)).find((owner) => owner && owner !== link.userId);
    if (other) fail({ line, problem: `the ${link.providerId} identity is already linked to user ${other}` });
    else if (!owners.has(keys[0] as string)) fresh.push(link);
    if (!other) for (const key of keys) owners.set(key, link.userId);
  }
  await bulk.insertLinks(fresh);
  await bulk.saveRecords(
    links.map((link, at) =>
      toRecord(run, marks[at] as string, link.userId, {
        identity: { providerId: link.providerId, openId: link.openId },
      }),
    ),
  );
  counts.links += fresh.length;
  return claims.length - fresh.length;
}
