import { overtakenField } from '../../accounts/preconditions.ts';
import { conflict } from '../../errors.ts';
import type { Entity, EntityDecision } from '../decide/entities.ts';
import type { TenantOrRole } from '../decide/withdrawals.ts';
import { newRecord } from '../records.ts';
import type { Run } from '../run.ts';

/** How one tenant, department or role is written. */
export interface EntityWriter<Fields> {
  add(fields: Fields): Promise<void>;
  /** Makes others' changes to the entity wait for the import, and reads the entity as it then is. */
  lockAndRead(): Promise<Fields | undefined>;
  change(changes: Partial<Fields>): Promise<void>;
  /** Kept in the record, so that a later import which no longer sees the entity's row can withdraw it. */
  withdrawal?: TenantOrRole;
}

/** The refusal for an entity that someone else has written since the import read it. */
export const raced = (label: string) =>
  conflict('import_raced', `${label} was changed meanwhile: run the import again`);

/** Carries out the decision about an entity, and saves its record. */
export async function writeEntity<Fields extends object>(
  run: Run,
  { mark, label, inSource, inMenshen }: Entity<Fields>,
  decision: EntityDecision<Fields>,
  writer: EntityWriter<Fields>,
): Promise<void> {
  if (decision.action === 'add') await writer.add(inSource);

  if (decision.action === 'change') {
    // The decision was made without a lock, and must not overwrite what was changed since.
    const current = await writer.lockAndRead();
    if (!current || overtakenField(inMenshen as Fields, current, decision.changes)) throw raced(label);
    await writer.change(decision.changes);
    if (decision.wasImported) run.report.counts.updated++;
  }

  const snapshot = { ...decision.snapshot, withdrawal: writer.withdrawal };
  await run.bulk.saveRecords([newRecord(run, { mark, snapshot })]);
}
