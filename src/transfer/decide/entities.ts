// Tenants, departments and roles are few, and are decided one at a time by the same rules. An entity is any of the three.

import { findSnapshot } from '../records.ts';
import { NOTES } from '../report/notes.ts';
import type { Run } from '../run.ts';
import { hasChanges, merge } from './merge.ts';

/** One tenant, department or role, as the source has it and as Menshen has it. */
export interface Entity<Fields> {
  /** The mark of its import record. */
  mark: string;
  /** What notes and problems call it, such as `role ROLE_CLERK`. */
  label: string;
  inSource: Fields;
  inMenshen: Fields | undefined;
  /** Stands in for the last import if there was none. A first import thus changes only the fields that still have these. */
  defaults: Fields;
}

/** What to do about an entity. `snapshot` is what its record is to say from now on. */
export type EntityDecision<Fields> = { snapshot: Fields } & (
  | { action: 'leave' }
  | { action: 'add' }
  | { action: 'change'; changes: Partial<Fields>; wasImported: boolean }
);

/** Decides whether to add an entity, to change it, or to leave Menshen as it is. */
export async function decideEntity<Fields extends object>(
  run: Run,
  { mark, label, inSource, inMenshen, defaults }: Entity<Fields>,
): Promise<EntityDecision<Fields>> {
  const lastImported = await findSnapshot<Fields>(run, mark);
  const wasImported = lastImported !== undefined;

  if (!inMenshen) {
    if (!wasImported || run.options.restoreRemoved) return { action: 'add', snapshot: inSource };
    run.report.note(NOTES.notRestored, label);
    return { action: 'leave', snapshot: inSource };
  }

  const { changes, conflicts } = merge({ lastImported: lastImported ?? defaults, inSource, inMenshen });
  if (wasImported && hasChanges(changes) && !run.options.update) {
    run.report.note(NOTES.notUpdated, label);
    // The old snapshot stays, so that a later import with --update still sees the change.
    return { action: 'leave', snapshot: lastImported };
  }
  if (conflicts.length > 0) run.report.note(NOTES.changedOnBothSides, `${label} (${conflicts.join(', ')})`);

  const snapshot = { ...lastImported, ...inSource };
  return hasChanges(changes) ? { action: 'change', changes, wasImported, snapshot } : { action: 'leave', snapshot };
}
