import type { Tenant } from '../../accounts/directory.ts';
import { DEFAULT_TENANT, type Id } from '../../values/id.ts';
import { endTimeOf, FAR_FUTURE } from '../check/rows.ts';
import {
  checkTenant,
  checkTenantDetails,
  checkTenantState,
  chooseExternalId,
  type TenantRow,
  type TenantState,
} from '../check/tenants.ts';
import { decideEntity, type Entity } from '../decide/entities.ts';
import { createTenantIds, type TenantIds } from '../map/ids.ts';
import { recordMarks } from '../marks.ts';
import type { Run } from '../run.ts';
import { writeEntity } from '../write/entities.ts';
import { type TenantFields, tenantWriter } from '../write/tenants.ts';
import type { TableStages } from './table-stages.ts';

/** The import of tenants, and what the tables after it need to know of them. Tenants are few, and are kept in memory. */
export interface TenantImport {
  stages: TableStages<TenantRow>;
  ids: TenantIds;
  /** Adds a tenant that a row of another table names, if Menshen lacks it. `given` is what that row says about it. */
  ensureExists(id: Id, given?: { name?: string; enabled?: boolean; externalId?: string }): Promise<void>;
  /** Whether the source has marked the tenant as deleted, so that all its rows are left out. */
  isDeleted(id: Id): boolean;
  /** Whether the source shuts the tenant's users out while the tenant stays enabled in Menshen, so that each must be disabled. */
  mustDisableUsers(id: Id): boolean;
}

function noteState({ report }: Run, { key, cells }: TenantRow, state: TenantState): void {
  if (state === 'shut') report.note('A tenant is disabled or has expired, so its users are shut out', key);
  if (state === 'live' && endTimeOf(cells) < FAR_FUTURE) {
    report.note('A tenant has an end date. Menshen has none: disable it when the day comes', key);
  }
}

/** Reads Menshen's tenants, and makes the `TenantImport` of one run. */
export async function openTenantImport(run: Run): Promise<TenantImport> {
  const inMenshen = new Map<Id, Tenant>();
  for (const tenant of await run.bulk.directory.tenants.list()) inMenshen.set(tenant.id, tenant);

  const ids = createTenantIds(inMenshen, run.options.tenantId);
  const statesInSource = new Map<Id, TenantState>();
  const ensuredIds = new Set<Id>();

  const isMissingFromTable = (id: Id) => statesInSource.size > 0 && !statesInSource.has(id);

  function toEntity(row: TenantRow, id: Id, state: TenantState): Entity<TenantFields> {
    const { name, externalId } = checkTenantDetails(row, ids.externalIdOf(id));
    const defaultName = id === DEFAULT_TENANT ? 'Default' : `Tenant ${row.key}`;
    // The default tenant is never disabled. Its users are instead.
    const enabled = state === 'live' || id === DEFAULT_TENANT;
    return {
      mark: recordMarks.tenant(run.sourceId, id),
      label: `tenant ${row.key}`,
      inSource: { name: name ?? defaultName, enabled, externalId },
      inMenshen: inMenshen.get(id),
      defaults: { name: defaultName, enabled: true, externalId: null },
    };
  }

  async function importTenant(row: TenantRow): Promise<void> {
    const id = ids.idOf(row.key);
    const state = checkTenantState(row);
    // A live row stands, wherever a deleted row with its id comes.
    if (state === 'deleted' && statesInSource.has(id)) return;
    statesInSource.set(id, state);

    if (state === 'deleted' && !inMenshen.has(id)) {
      run.report.note('A tenant is deleted, and left out with its users', row.key);
      return;
    }
    noteState(run, row, state);

    const tenant = toEntity(row, id, state);
    const decision = await decideEntity(run, tenant);
    await writeEntity(run, tenant, decision, tenantWriter(run, inMenshen, id));
  }

  async function decideAndWrite(rows: TenantRow[]): Promise<void> {
    for (const row of rows) {
      await importTenant(row).catch((error) => run.report.problemFrom(error, row.cells.line));
    }
  }

  const ensureExists: TenantImport['ensureExists'] = async (id, given = {}) => {
    if (ensuredIds.has(id)) return;
    ensuredIds.add(id);

    const externalId = chooseExternalId(ids.externalIdOf(id), given.externalId);
    const isMissing = isMissingFromTable(id);
    if (isMissing) {
      run.report.note('A tenant is not in the table of tenants, so its users are shut out', externalId ?? id);
    }

    const writer = tenantWriter(run, inMenshen, id);
    const existing = inMenshen.get(id);
    if (!existing) {
      const name = given.name ?? `Tenant ${externalId ?? id}`;
      await writer.add({ name, enabled: !isMissing && given.enabled !== false, externalId });
    } else if (externalId && !existing.externalId) {
      await writer.change({ externalId });
    }
  };

  function mustDisableUsers(id: Id): boolean {
    if (!inMenshen.get(id)?.enabled) return false;
    if (isMissingFromTable(id)) return true;
    return id === DEFAULT_TENANT && statesInSource.has(id) && statesInSource.get(id) !== 'live';
  }

  return {
    stages: { check: checkTenant, decideAndWrite },
    ids,
    ensureExists,
    isDeleted: (id) => statesInSource.get(id) === 'deleted',
    mustDisableUsers,
  };
}
