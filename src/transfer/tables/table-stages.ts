import type { Id } from '../../values/id.ts';
import type { RowCheck } from '../check/rows.ts';

/**
 * The stages that differ by the kind of table. Deciding and writing take turns, a tenant's rows or a single row at a time,
 * since each decision must see what was written before it.
 */
export interface TableStages<Checked> {
  check: RowCheck<Checked>;
  /** For the good rows of one batch. A table whose rows depend on each other has none, and keeps its rows in a list. */
  decideAndWrite?(rows: Checked[]): Promise<void>;
  /** For what had to wait until the whole table was checked. */
  decideAndWriteRest?(): Promise<void>;
}

/** Groups items by their tenant, since names and identities are looked up within one tenant. */
export function groupByTenant<Item>(items: Item[], tenantOf: (item: Item) => Id): Map<Id, Item[]> {
  const groups = new Map<Id, Item[]>();
  for (const item of items) {
    const group = groups.get(tenantOf(item)) ?? [];
    group.push(item);
    groups.set(tenantOf(item), group);
  }
  return groups;
}
