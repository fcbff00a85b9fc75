// The checks that the rows of every kind of table share.

import type { Id } from '../../values/id.ts';
import type { Field } from '../map/fields.ts';
import type { TenantIds } from '../map/ids.ts';
import type { MappedRow } from '../map/mapped-row.ts';
import type { Problem } from '../read/row.ts';
import type { Reporter } from '../report/reporter.ts';
import { asDeleted, asEndTime, asFlag, asFlagOrNine, asKey, asUnrounded, badCell } from './cells.ts';

/** An end date from this time on is a table's way to say "never". */
export const FAR_FUTURE = Date.UTC(2099, 0);

/** Turns a row into valid values, or throws a `Refusal` at its first bad cell. It gives nothing for a row that is skipped. */
export type RowCheck<Checked> = (row: MappedRow) => Checked | undefined;

/** Runs the check stage on a batch. It reports each bad row, and gives the good ones. */
export function checkRows<Checked>(
  rows: (MappedRow | Problem)[],
  check: RowCheck<Checked>,
  report: Reporter,
): Checked[] {
  const goodRows: Checked[] = [];
  for (const row of rows) {
    if ('problem' in row) {
      report.problem(row);
      continue;
    }

    try {
      const checked = check(row);
      if (checked) goodRows.push(checked);
    } catch (error) {
      report.problemFrom(error, row.line);
    }
  }
  return goodRows;
}

function missingValue(row: MappedRow, field: Field) {
  if (row.has(field)) return badCell(`${field} is empty`);
  return badCell(`there is no ${field} column: name it with --map COLUMN=${field}`);
}

/** The text of a field that the row must have. */
export function requiredText(row: MappedRow, field: Field): string {
  const text = row.cell(field, asUnrounded)?.trim();
  if (!text) throw missingValue(row, field);
  return text;
}

/** The key in a field that the row must have. */
export function requiredKey(row: MappedRow, field: Field): string {
  const key = row.cell(field, asKey);
  if (key === undefined) throw missingValue(row, field);
  return key;
}

/** The tenant that the row names, or else the tenant of `--tenant`. */
export const tenantOf = (row: MappedRow, tenantIds: TenantIds): Id => tenantIds.idOf(row.cell('tenant_id', asKey));

/** The same, but nothing if the table has no column for tenants. Its roles or departments are then shared by all tenants. */
export const tenantUnlessShared = (row: MappedRow, tenantIds: TenantIds): Id | undefined =>
  row.has('tenant_id') ? tenantOf(row, tenantIds) : undefined;

/** Whether the source has marked the row as deleted. */
export const isDeleted = (row: MappedRow) => row.cell('deleted', asDeleted) === true;

/** Whether the row is enabled, which it is unless a cell says otherwise. */
export const isEnabled = (row: MappedRow) =>
  row.cell('enabled', asFlag) !== false && row.cell('disabled', asFlag) !== true;

/** Whether the source has marked the row as locked. */
export const isLocked = (row: MappedRow) => row.cell('locked', asFlagOrNine) === true;

/** When the row expires, in milliseconds, or infinity if it never does. */
export const endTimeOf = (row: MappedRow) => row.cell('expires_at', asEndTime) ?? Number.POSITIVE_INFINITY;

/** Whether the row is not disabled, locked or expired. Only for a user does Menshen tell those three apart. */
export const isInForce = (row: MappedRow) => isEnabled(row) && !isLocked(row) && endTimeOf(row) > Date.now();

/** Whether the row is neither deleted nor out of force. */
export const isLive = (row: MappedRow) => !isDeleted(row) && isInForce(row);
