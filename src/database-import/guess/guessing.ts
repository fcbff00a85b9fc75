import type { ProviderSettings } from '../../config/provider.ts';
import { firstColumnOf, type OldDatabase, type OldTable } from '../old-database.ts';
import type { Draft, Section } from '../plan.ts';
import { quoteName } from './sql.ts';

/** What the operator and the settings add to a guess. */
export interface GuessOptions {
  providers: Record<string, ProviderSettings>;
  /** The name of the table of users, where the guess should not choose it. */
  usersTable?: string;
  /** The format of hashes that have no `{id}` in front. With it, there is no need to ask. */
  passwordId?: string;
}

/** One guess in progress: what the guessers of all sections look at, and the draft that they add to. */
export interface Guessing {
  old: OldDatabase;
  options: GuessOptions;
  /** The old tables, without logs and copies. */
  tables: OldTable[];
  draft: Draft;
}

async function hasRows(old: OldDatabase, table: OldTable): Promise<boolean> {
  const rows = await firstColumnOf(old, `SELECT 1 FROM ${quoteName(old.dialect, table.name)} LIMIT 1`);
  return rows.length > 0;
}

/** Chooses the first of the tables that fit a section, and asks if others fit too. Empty ones count only if all are empty. */
export async function chooseTable(
  { old, draft }: Guessing,
  section: Section,
  candidates: OldTable[],
  remedy = 'Change it if that is wrong.',
): Promise<OldTable | undefined> {
  const filled: OldTable[] = [];
  for (const table of candidates) {
    if (await hasRows(old, table)) filled.push(table);
  }

  const choices = filled.length > 0 ? filled : candidates;
  const [chosen] = choices;
  if (chosen && choices.length > 1) {
    const names = choices.map(({ name }) => name).join(', ');
    draft.questions.push(`${section}: Which of ${names} has them? The SELECT reads ${chosen.name}. ${remedy}`);
  }
  return chosen;
}
