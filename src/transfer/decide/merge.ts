import { isDeepStrictEqual as isSame } from 'node:util';
import { overtakenField } from '../../accounts/preconditions.ts';
import { conflict } from '../../errors.ts';
import type { Id } from '../../values/id.ts';
import { findRecords, type Run, toRecord } from '../run.ts';

export const DIFFERS = 'Changed there since the last import, and left as it is without --update';
export const KEPT = 'Changed both there and here, and kept as it is here';

/** Adds what was added there and takes away what was taken away there. */
function mergeNames(before: string[], there: string[], here: string[]): string[] {
  const [had, has] = [new Set(before), new Set(there)];
  const kept = here.filter((name) => has.has(name) || !had.has(name));
  return [...new Set([...kept, ...there.filter((name) => !had.has(name))])].sort();
}

/** A three-way merge by field: `before` is what the source said at the last import, and `there` what it says now. */
export function merge<Fields extends object>(before: Fields, there: Fields, here: Fields) {
  const changes: Partial<Fields> = {};
  const conflicts: string[] = [];
  for (const field of Object.keys(there) as (keyof Fields & string)[]) {
    const [was, theirs, ours] = [before[field], there[field], here[field]];
    if (theirs === undefined || isSame(was, theirs) || isSame(theirs, ours)) continue;
    if (Array.isArray(theirs))
      changes[field] = mergeNames((was ?? []) as string[], theirs, (ours ?? []) as string[]) as typeof theirs;
    else if (isSame(was ?? null, ours ?? null)) changes[field] = theirs;
    else conflicts.push(field);
  }
  return { changes, conflicts };
}

/** A tenant, or with `role` one of its roles. */
export interface Withdrawal {
  tenantId: Id;
  role?: string;
}

interface Row<Fields> {
  mark: string;
  label: string;
  /** Kept in the record, so that a later import which no longer sees the row can withdraw it. */
  withdrawal?: Withdrawal;
  there: Fields;
  here: Fields | undefined;
  /** What is taken to have been imported, where the row is here and no import has a record of it. */
  blank: Fields;
  /** Makes others' changes to the row wait for the import, and reads it as it then is. */
  lockAndRead(): Promise<Fields | undefined>;
  add(): Promise<unknown>;
  change(changes: Partial<Fields>): Promise<unknown>;
}

/** For a row that someone else has written since the import read it. */
export const raced = (label: string) =>
  conflict('import_raced', `${label} was changed meanwhile: run the import again`);

/** Brings in one tenant, department or role: adds it, updates it, or leaves it as it is or as it was removed. */
export async function bringIn<Fields extends object>(
  run: Run,
  { mark, label, withdrawal, there, here, blank, lockAndRead, add, change }: Row<Fields>,
) {
  const snapshot = (await findRecords(run, [mark])).get(mark)?.snapshot;
  const before: Fields | undefined = snapshot ? JSON.parse(snapshot) : undefined;
  const save = (fields: Fields) => run.bulk.saveRecords([toRecord(run, mark, null, { ...fields, withdrawal })]);

  if (!here) {
    if (before && !run.restores) run.note('Removed here since the last import, and not brought back', label);
    else await add();
    return save(there);
  }
  const { changes, conflicts } = merge(before ?? blank, there, here);
  const differs = Object.keys(changes).length > 0;
  if (before && differs && !run.updates) {
    run.note(DIFFERS, label);
    return save(before);
  }
  if (conflicts.length > 0) run.note(KEPT, `${label} (${conflicts.join(', ')})`);
  if (differs) {
    const current = await lockAndRead();
    if (!current || overtakenField(here, current, changes)) throw raced(label);
    await change(changes);
  }
  if (differs && before) run.counts.updated++;
  return save({ ...before, ...JSON.parse(JSON.stringify(there)) });
}
