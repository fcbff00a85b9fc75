import { isDeepStrictEqual as isSame } from 'node:util';

/** The three versions of one user, tenant, department, role or client. */
export interface Versions<Fields> {
  /** What the source said at the last import. */
  lastImported: Fields;
  /** What the source says now. */
  inSource: Fields;
  inMenshen: Fields;
}

/** What a merge has found. */
export interface Merged<Fields> {
  /** What to write to Menshen. */
  changes: Partial<Fields>;
  /** The fields that were changed in different ways on both sides. They stay as they are in Menshen. */
  conflicts: string[];
}

/** Adds to Menshen's list the names that the source has added, and takes away those that the source has taken away. */
function mergeLists(lastImported: unknown, inSource: string[], inMenshen: unknown): string[] {
  const sourceHad = new Set((lastImported ?? []) as string[]);
  const sourceHas = new Set(inSource);

  const kept = ((inMenshen ?? []) as string[]).filter((name) => sourceHas.has(name) || !sourceHad.has(name));
  const added = inSource.filter((name) => !sourceHad.has(name));
  return [...new Set([...kept, ...added])].sort();
}

/** A three-way merge, field by field. It brings over what the source has changed, and keeps what was changed in Menshen. */
export function merge<Fields extends object>(versions: Versions<Fields>): Merged<Fields> {
  const changes: Partial<Fields> = {};
  const conflicts: string[] = [];

  for (const field of Object.keys(versions.inSource) as (keyof Fields & string)[]) {
    const lastImported = versions.lastImported[field];
    const inSource = versions.inSource[field];
    const inMenshen = versions.inMenshen[field];

    const sourceHasChanged = inSource !== undefined && !isSame(lastImported, inSource);
    if (!sourceHasChanged || isSame(inSource, inMenshen)) continue;

    const menshenHasChanged = !isSame(lastImported ?? null, inMenshen ?? null);
    if (Array.isArray(inSource)) changes[field] = mergeLists(lastImported, inSource, inMenshen) as typeof inSource;
    else if (menshenHasChanged) conflicts.push(field);
    else changes[field] = inSource;
  }
  return { changes, conflicts };
}

/** Whether a merge has found anything to write. */
export const hasChanges = (changes: object) => Object.keys(changes).length > 0;
