import type { Column, OldTable } from '../old-database.ts';
import type { Guessing } from './guessing.ts';
import { columnNamed, referenceTo, tenantIdBesideUsers } from './names.ts';
import { startSelect } from './select.ts';

const providerOf = (table: OldTable) =>
  columnNamed(table, /^provider(id|type|name)?$/, /^(source|platform|(identity|social|oauth|third|auth)type|type)$/);

const openIdOf = (table: OldTable) =>
  columnNamed(
    table,
    /^provideruserid$/,
    /^(third|social)?(user)?openid$/,
    /^(identifier|(third|social)(user)?(uu)?id)$/,
  );

const userOf = (table: OldTable, users: OldTable): Column | undefined =>
  referenceTo(table, users, 'user') ?? columnNamed(table, /^(userid|username)$/);

/** Adds the section `links` to the draft, if a table links users to their identities at providers. */
export async function guessLinks(guessing: Guessing, users: OldTable): Promise<void> {
  const candidates = guessing.tables.filter((table) => table !== users && openIdOf(table));
  // A provider that is given as a number means nothing without the old application's code.
  const links = candidates.find((table) => providerOf(table)?.kind === 'text' && userOf(table, users));

  for (const table of candidates) {
    if (table !== links) guessing.draft.leftOut.push(`${table.name} may have links to providers, and is left out`);
  }
  if (!links) return;

  const select = startSelect(guessing, 'links', links);
  select.add('user_id', userOf(links, users));
  select.add('tenant_id', tenantIdBesideUsers(links, users));
  select.add('provider_id', providerOf(links));
  select.add('provider_user_id', openIdOf(links));
  select.remark('provider_id must be the key of a provider in the settings.');
  await select.addStates(links);
  select.finish();
}
