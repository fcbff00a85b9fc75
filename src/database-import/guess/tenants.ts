import type { Column, OldTable } from '../old-database.ts';
import { chooseTable, type Guessing } from './guessing.ts';
import { idOf, isCalled, nameOf, referenceTo, tenantIdOf } from './names.ts';
import { startSelect } from './select.ts';

/**
 * The column by which users refer to a tenant. A `tenant_id` beside the table's own id is that column if it is a code, as
 * the users' is. Otherwise it is only there because the project gives every table one.
 */
function tenantKeyOf(tenants: OldTable, users: OldTable): Column | undefined {
  const tenantId = tenantIdOf(tenants);
  const isCode = tenantId?.kind === 'text' && tenantIdOf(users)?.kind === 'text';
  if (isCode) return tenantId;
  return idOf(tenants) ?? tenantId;
}

/** Adds the section `tenants` to the draft, if a table has tenants. */
export async function guessTenants(guessing: Guessing, users: OldTable): Promise<void> {
  const candidates = guessing.tables.filter((table) => isCalled(table, 'tenant') && !referenceTo(table, users, 'user'));
  const tenants = await chooseTable(guessing, 'tenants', candidates);
  if (!tenants) return;

  const select = startSelect(guessing, 'tenants', tenants);
  select.add('id', tenantKeyOf(tenants, users));
  select.add('name', nameOf(tenants));
  await select.addStates(tenants);
  select.finish();
}
