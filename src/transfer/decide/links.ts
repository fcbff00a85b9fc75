import type { Link } from '../../accounts/bulk.ts';
import type { Identity } from '../../accounts/user.ts';
import type { Id } from '../../values/id.ts';
import { recordMarks } from '../marks.ts';
import { findRecords } from '../records.ts';
import type { Run } from '../run.ts';

/** A row's claim that an identity at a provider is a user's. */
export interface LinkClaim {
  line: number;
  link: Link;
}

/** What to do with the claims of one tenant. */
export interface LinkDecisions {
  newLinks: Link[];
  /** Every link that was claimed, with the mark of its record. */
  seen: { mark: string; link: Link }[];
}

const openIdKeyOf = ({ providerId, openId }: Identity) => `${providerId} ${openId}`;

/** What only one user of a tenant may have: the openId, and the unionId. A link that was found may have only either. */
function uniqueKeysOf(identity: Identity): string[] {
  const keys = identity.openId ? [openIdKeyOf(identity)] : [];
  return identity.unionId ? [...keys, identity.unionId] : keys;
}

function setOwner(owners: Map<string, Id>, link: Link): void {
  for (const key of uniqueKeysOf(link)) owners.set(key, link.userId);
}

function findOtherOwner(owners: Map<string, Id>, link: Link): Id | undefined {
  const ownerIds = uniqueKeysOf(link).map((key) => owners.get(key));
  return ownerIds.find((ownerId) => ownerId && ownerId !== link.userId);
}

/** Decides which of one tenant's claims become links. A claim on another user's identity is a problem. */
export async function decideLinks(run: Run, tenantId: Id, claims: LinkClaim[]): Promise<LinkDecisions> {
  const seen = claims.map((claim) => ({ ...claim, mark: recordMarks.link(run.sourceId, claim.link) }));
  const records = await findRecords(
    run,
    seen.map(({ mark }) => mark),
  );
  const existingLinks = await run.bulk.findLinks(
    tenantId,
    claims.map(({ link }) => link),
  );
  const owners = new Map<string, Id>();
  for (const link of existingLinks) setOwner(owners, link);

  const newLinks: Link[] = [];
  for (const { line, link, mark } of seen) {
    // A link that was imported before is either still there, or was unlinked on purpose.
    if (records.has(mark) && !run.options.restoreRemoved) continue;

    const otherOwner = findOtherOwner(owners, link);
    if (otherOwner) {
      run.report.problem({ line, problem: `the ${link.providerId} identity is already linked to user ${otherOwner}` });
      continue;
    }
    if (!owners.has(openIdKeyOf(link))) newLinks.push(link);
    setOwner(owners, link);
  }
  return { newLinks, seen };
}
