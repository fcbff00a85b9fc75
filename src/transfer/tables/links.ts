import type { Id } from '../../values/id.ts';
import { checkLink, type LinkRow } from '../check/user-references.ts';
import { decideLinks, type LinkClaim } from '../decide/links.ts';
import { findReferencedUsers } from '../decide/referenced-users.ts';
import type { TenantIds } from '../map/ids.ts';
import { bareMarks } from '../marks.ts';
import type { Run } from '../run.ts';
import { writeLinks } from '../write/links.ts';
import { groupByTenant, type TableStages } from './table-stages.ts';

/** Decides and writes the links that rows claim for one tenant's users, and gives how many links it has added. */
export async function importLinkClaims(run: Run, tenantId: Id, claims: LinkClaim[]): Promise<number> {
  if (claims.length === 0) return 0;

  const decisions = await decideLinks(run, tenantId, claims);
  await writeLinks(run, decisions);
  return decisions.newLinks.length;
}

const bareMarkOf = ({ tenantId, user, identity }: LinkRow) => bareMarks.importedLink(tenantId, user, identity);

/** A file's rows that were imported before are known by their bare marks, whatever has become of their users since. */
async function withoutImportedRows({ bulk, options, source }: Run, rows: LinkRow[]): Promise<LinkRow[]> {
  if (source.isWhole || options.restoreRemoved) return rows;

  const importedMarks = await bulk.findBareMarks(rows.map(bareMarkOf));
  return rows.filter((row) => !importedMarks.has(bareMarkOf(row)));
}

async function importRowsOfTenant(run: Run, tenantId: Id, rows: LinkRow[]): Promise<void> {
  const { counts } = run.report;
  const unknownRows = await withoutImportedRows(run, rows);
  counts.existing += rows.length - unknownRows.length;

  const pairs = await findReferencedUsers(run, tenantId, unknownRows, 'link');
  const claims = pairs.map(
    ({ row, user }): LinkClaim => ({
      line: row.line,
      link: { ...row.identity, tenantId: user.tenantId, userId: user.id },
    }),
  );

  // A table with no tenants may name users of any.
  for (const [usersTenantId, claimsOfTenant] of groupByTenant(claims, ({ link }) => link.tenantId)) {
    const added = await importLinkClaims(run, usersTenantId, claimsOfTenant);
    counts.existing += claimsOfTenant.length - added;
  }

  if (!run.source.isWhole) await run.bulk.leaveBareMarks(rows.map(bareMarkOf));
}

/** The stages for a table that links users to their identities at providers, such as Spring Social's `UserConnection`. */
export function linkStages(run: Run, tenantIds: TenantIds): TableStages<LinkRow> {
  async function decideAndWrite(rows: LinkRow[]): Promise<void> {
    for (const [tenantId, rowsOfTenant] of groupByTenant(rows, (row) => row.tenantId)) {
      await importRowsOfTenant(run, tenantId, rowsOfTenant);
    }
  }

  return { check: (row) => checkLink(run, row, tenantIds), decideAndWrite };
}
