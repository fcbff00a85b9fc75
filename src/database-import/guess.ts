// Guesses a plan from the names, keys and comments of the old tables. It knows of no project in particular. Each file in
// the folder `guess` that is named after a section of the plan guesses that section.

import { guessClients } from './guess/clients.ts';
import { guessDepartments } from './guess/departments.ts';
import type { Guessing, GuessOptions } from './guess/guessing.ts';
import { guessLinks } from './guess/links.ts';
import { columnNamed, isIncidental, referenceTo, tenantIdOf, wordsOf } from './guess/names.ts';
import { guessRoles } from './guess/roles.ts';
import { guessTenants } from './guess/tenants.ts';
import { findUsersTable, guessUsers } from './guess/users.ts';
import type { OldDatabase, OldTable } from './old-database.ts';
import type { Draft } from './plan.ts';

/** A table that joins users straight to tenants or permissions may shut a user out of one, and no section reads it. */
function noteUnreadJoins({ tables, draft }: Guessing, users: OldTable): void {
  for (const table of tables) {
    if (table === users || !referenceTo(table, users, 'user')) continue;

    const noun = wordsOf(table).find((word) => /^(tenant|permission|menu)$/.test(word));
    if (noun && columnNamed(table, new RegExp(`^${noun}id$`))) {
      draft.leftOut.push(`${table.name} joins users to ${noun}s, and is left out`);
    }
  }
}

/** Puts what was left out into the plan's comments, so that whoever imports by the written plan hears of it too. */
function remarkOnLeftOut({ sections, leftOut }: Draft): void {
  const alreadySaid = Object.values(sections).flatMap(({ comments }) => comments);
  sections.users?.comments.push(...leftOut.filter((what) => !alreadySaid.includes(what)));
}

/** Every section but the clients is found by way of the table of users. */
async function guessAroundUsers(guessing: Guessing, users: OldTable): Promise<void> {
  if (tenantIdOf(users)) await guessTenants(guessing, users);
  const departmentColumn = await guessDepartments(guessing, users);
  const rolesColumn = await guessRoles(guessing, users);
  await guessUsers(guessing, users, { departmentColumn, rolesColumn });
  await guessLinks(guessing, users);

  noteUnreadJoins(guessing, users);
  remarkOnLeftOut(guessing.draft);
}

function explainMissingUsers(draft: Draft): void {
  if (draft.sections.clients) {
    draft.leftOut.push('No table has users, so this imports clients alone');
    return;
  }
  draft.questions.push(
    'users: No table has both a name to sign in with and a password. Name it with --users-table, or write its SELECT.',
  );
}

/** Looks at an old database, and drafts the plan to import it by. Where it cannot tell, the draft has a question. */
export async function guessPlan(old: OldDatabase, options: GuessOptions): Promise<Draft> {
  const tables = (await old.tables()).filter((table) => !isIncidental(table));
  const draft: Draft = { sections: {}, questions: [], leftOut: [] };
  const guessing: Guessing = { old, options, tables, draft };

  const users = await findUsersTable(guessing);
  if (users) await guessAroundUsers(guessing, users);
  await guessClients(guessing, users);
  if (!users) explainMissingUsers(draft);
  return draft;
}
