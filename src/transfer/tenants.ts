import type { Tenant } from '../accounts/directory.ts';
import { parseTenantExternalId } from '../accounts/fields.ts';
import { DEFAULT_TENANT, type Id, isId } from '../values/id.ts';
import { type CellReader, isInForce } from './cell-reader.ts';
import { bringIn } from './decide/merge.ts';
import { markOf, type Run } from './run.ts';

/** Above the ids that old tables count up to, as for users. */
const FIRST_NEW_ID = 1_000_000_001;

export type TenantImport = Awaited<ReturnType<typeof openTenants>>;

/** The tenants of one import. They are few, and are kept in memory. */
export async function openTenants(run: Run) {
  const { tenants } = run.bulk.directory;
  const known = new Map((await tenants.list()).map((tenant) => [tenant.id, tenant]));
  const idsByKey = new Map([...known.values()].flatMap(({ id, externalId }) => (externalId ? [[externalId, id]] : [])));
  const listed = new Map<Id, 'live' | 'shut' | 'deleted'>();
  let nextId = FIRST_NEW_ID;

  /** Ours for the old system's. `000000` is the platform's own tenant in several projects, as 1 is here. */
  function idOf(key: string | undefined): Id {
    if (key === undefined || isId(key)) return key ?? run.tenantId;
    while (known.has(String(nextId))) nextId++;
    const isFirst = /^0+$/.test(key) && !known.get(DEFAULT_TENANT)?.externalId;
    if (!idsByKey.has(key)) idsByKey.set(key, isFirst ? DEFAULT_TENANT : String(nextId++));
    return idsByKey.get(key) as Id;
  }
  const externalIdOf = (id: Id) => [...idsByKey].find(([, one]) => one === id)?.[0];

  async function add(tenant: Tenant) {
    await tenants.insert(tenant);
    known.set(tenant.id, tenant);
    run.counts.tenants++;
  }

  async function change(id: Id, changes: Partial<Tenant>) {
    await tenants.update(id, changes);
    known.set(id, { ...(known.get(id) as Tenant), ...changes });
    if (changes.enabled === false) run.revocations.tenants.add(id);
  }

  const ensured = new Set<Id>();
  /** For a tenant that a row of another table names. */
  async function ensure(id: Id, given: { name?: string; enabled?: boolean; externalId?: string } = {}) {
    if (ensured.has(id)) return;
    ensured.add(id);
    const externalId = externalIdOf(id) ?? (given.externalId ? parseTenantExternalId(given.externalId) : null);
    const isMissing = listed.size > 0 && !listed.has(id);
    if (isMissing) run.note('A tenant is not in the table of tenants, so its users are shut out', externalId ?? id);
    const here = known.get(id);
    if (!here)
      await add({
        id,
        name: given.name ?? `Tenant ${externalId ?? id}`,
        enabled: !isMissing && (given.enabled ?? true),
        externalId,
      });
    else if (externalId && !here.externalId) await change(id, { externalId });
  }

  return {
    idOf,
    ensure,
    isDeleted: (id: Id) => listed.get(id) === 'deleted',
    /** Whether the old system shuts this tenant's users out, where the tenant itself is enabled here, as 1 always is. */
    shutsOut: (id: Id) =>
      listed.size > 0 &&
      listed.get(id) !== 'live' &&
      (known.get(id)?.enabled ?? false) &&
      (id === DEFAULT_TENANT || !listed.has(id)),

    async read(cells: CellReader): Promise<void> {
      const field = cells.firstOf('tenant_id', 'id');
      const key = cells.key(field);
      if (key === undefined) throw cells.missing(field);
      const id = idOf(key);
      // A live row stands, wherever a deleted one with its id comes.
      if (cells.isDeleted() && listed.has(id)) return;
      const state = cells.isDeleted() ? 'deleted' : isInForce(cells) ? 'live' : 'shut';
      listed.set(id, state);
      const here = known.get(id);
      if (state === 'deleted' && !here) return run.note('A tenant is deleted, and left out with its users', key);
      if (state === 'shut') run.note('A tenant is disabled or has expired, so its users are shut out', key);
      if (state === 'live' && cells.endsAt() < Date.UTC(2099, 0))
        run.note('A tenant has an end date. Menshen has none: disable it when the day comes', key);

      const given = cells.key('external_id');
      const blank = {
        name: id === DEFAULT_TENANT ? 'Default' : `Tenant ${key}`,
        enabled: true,
        externalId: null as string | null,
      };
      const there = {
        name: cells.name(cells.firstOf('tenant_name', 'name')) ?? blank.name,
        enabled: state === 'live' || id === DEFAULT_TENANT,
        externalId: externalIdOf(id) ?? (given ? parseTenantExternalId(given) : null),
      };
      const [mark, label] = [markOf('tenant', run.source, id), `tenant ${key}`];
      await bringIn(run, {
        mark,
        label,
        withdrawal: { tenantId: id },
        there,
        here,
        blank,
        async lockAndRead() {
          await tenants.lock(id);
          return tenants.find(id);
        },
        add: () => add({ id, ...there }),
        change: (changes) => change(id, changes),
      });
    },
  };
}
