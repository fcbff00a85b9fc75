import { parseTenantExternalId } from '../../accounts/fields.ts';
import type { MappedRow } from '../map/mapped-row.ts';
import { asKey, asName } from './cells.ts';
import { isDeleted, isInForce, requiredKey } from './rows.ts';

/** What the source says of a tenant. `shut` is for one that is disabled, locked or expired. */
export type TenantState = 'live' | 'shut' | 'deleted';

/** A tenant's row. Its other cells are checked only once they are needed, since those of a deleted tenant may never be. */
export interface TenantRow {
  /** The source's id for the tenant. */
  key: string;
  cells: MappedRow;
}

/** Checks that a row of a table of tenants says which tenant it is. */
export function checkTenant(cells: MappedRow): TenantRow {
  return { key: requiredKey(cells, cells.firstOf('tenant_id', 'id')), cells };
}

/** Checks the cells that say whether a tenant is in force. */
export function checkTenantState({ cells }: TenantRow): TenantState {
  if (isDeleted(cells)) return 'deleted';
  return isInForce(cells) ? 'live' : 'shut';
}

/** Checks a tenant's name and external id. If the tenant has an external id already, the row's cell does not count. */
export function checkTenantDetails({ cells }: TenantRow, knownExternalId: string | undefined) {
  const givenExternalId = cells.cell('external_id', asKey);
  const name = cells.cell(cells.firstOf('tenant_name', 'name'), asName);
  return { name, externalId: chooseExternalId(knownExternalId, givenExternalId) };
}

/** A tenant's external id: the one that it is known by, or else the one that a row gives, which must be valid. */
export function chooseExternalId(known: string | undefined, given: string | undefined): string | null {
  if (known !== undefined) return known;
  return given ? parseTenantExternalId(given) : null;
}
