// Inserting, updating and removing a user. Each function here runs within a transaction that its caller has opened.

import type { Knex } from 'knex';
import type { NewUser, UpdateOptions } from '../../src/accounts/directory.ts';
import { gainsAuthority } from '../../src/accounts/status.ts';
import type { Identity, User, UserFields } from '../../src/accounts/user.ts';
import { conflict } from '../../src/errors.ts';
import type { Id } from '../../src/values/id.ts';
import { assertUserFits } from './authority-limits.ts';
import { chunksOf } from './chunks.ts';
import type { Sql } from './connection.ts';
import { brokenUniqueness, brokeReference } from './faults.ts';
import { freeNameOf, wasFreed } from './freed-names.ts';
import { insertIdentity } from './identities.ts';
import { assertHasAdministrator, isWorkingAdministrator } from './last-administrator.ts';
import { lockTenant, shareTenantOf } from './tenant-lock.ts';
import { reserveUserIds, retireUserId, skipUserIds } from './user-ids.ts';
import { lockUser } from './user-lock.ts';
import { authorityRows, readUser, toColumns } from './user-rows.ts';

/** The tables of what belongs to the person behind an account, and must not pass to the next person. */
const PERSONAL_TABLES = ['identities', 'identity_unions', 'factors', 'consents'];

/** Throws the refusal for a write to a user that broke a constraint. Any other error is thrown as it is. */
export function explainUserConflict(error: unknown): never {
  if (brokeReference(error)) throw conflict('department_unknown', 'the tenant or department no longer exists');

  const broken = brokenUniqueness(error);
  if (broken === undefined) throw error;
  if (broken.includes('username')) throw conflict('username_taken', 'that username is taken', 'username');
  if (broken.includes('mobile')) throw conflict('mobile_taken', "that mobile number is another user's", 'mobile');
  if (broken.includes('email')) throw conflict('email_taken', "that address is another user's", 'email');
  if (broken.includes('external_id')) {
    throw conflict('external_id_taken', 'another user has that external_id', 'external_id');
  }
  if (broken.includes('ldap_entry_id')) {
    throw conflict('ldap_entry_id_taken', 'another user stands for that entry', 'ldap_entry_id');
  }
  throw conflict('id_taken', 'a user has that id', 'id');
}

const readById = (sql: Sql, db: Knex, id: Id) => readUser(sql, db('users').where('users.id', id));

async function insertAuthorities(trx: Knex.Transaction, id: Id, authorities: string[]): Promise<void> {
  for (const chunk of chunksOf(authorities)) await trx('authorities').insert(authorityRows(id, chunk));
}

async function replaceAuthorities(sql: Sql, trx: Knex.Transaction, id: Id, authorities: string[]): Promise<void> {
  const before: string[] = await trx('authorities').where({ user_id: id }).pluck('authority');
  await trx('authorities').where({ user_id: id }).delete();
  await insertAuthorities(trx, id, authorities);

  // A change that adds nothing passes the limits, so that a user who is past one can be mended.
  if (!gainsAuthority(before, authorities)) return;

  const { tenantId } = await trx('users').where({ id }).first(sql.id('tenant_id', 'tenantId'));
  await assertUserFits(sql, trx, tenantId, id);
}

async function removePersonalRows(trx: Knex.Transaction, id: Id): Promise<void> {
  for (const table of PERSONAL_TABLES) await trx(table).where({ user_id: id }).delete();
}

/** Gives the id that was chosen, or else a new one. Either way, the count of ids will not give it out later. */
async function takeId(trx: Knex.Transaction, chosen: Id | undefined): Promise<Id> {
  if (chosen === undefined) return String(await reserveUserIds(trx, 1));

  await skipUserIds(trx, [chosen]);
  return chosen;
}

/** Does `Users.insert`. */
export async function insertUser(sql: Sql, trx: Knex.Transaction, user: NewUser, identity?: Identity): Promise<User> {
  const { tenantId, username, authorities } = user;
  const id = await takeId(trx, user.id);

  // Starting as signed out keeps the user from the old Spring server's tokens for the name's former owner.
  const hadFormerOwner = await wasFreed(trx, tenantId, username);
  const fields = hadFormerOwner ? { ...user, signedOutAt: Date.now() } : user;
  await trx('users').insert({ ...toColumns(fields), id, tenant_id: tenantId, created_at: Date.now() });

  await insertAuthorities(trx, id, authorities);
  if (authorities.length > 0) await assertUserFits(sql, trx, tenantId, id);
  if (identity) await insertIdentity(trx, { id, tenantId }, identity);
  return (await readById(sql, trx, id)) as User;
}

/** Writes the changes with all that follows from them, and says whether the user was found. */
async function writeChanges(
  sql: Sql,
  trx: Knex.Transaction,
  id: Id,
  changes: Partial<UserFields>,
  { ifStamp, changesHands }: UpdateOptions,
): Promise<boolean> {
  if (changes.username) await freeNameOf(sql, trx, id);

  const which = ifStamp ? { id, stamp: ifStamp } : { id };
  // Writing the id as well locks the row when only the authorities change.
  const columns = { ...toColumns(changes), id };
  const rowCount = await trx('users').where(which).update(columns);
  if (!rowCount) return false;

  if (changes.authorities) await replaceAuthorities(sql, trx, id, changes.authorities);
  if (changesHands) await removePersonalRows(trx, id);
  return true;
}

/** Does `Users.update`. */
export async function updateUser(
  sql: Sql,
  trx: Knex.Transaction,
  id: Id,
  changes: Partial<UserFields>,
  options: UpdateOptions,
): Promise<User | undefined> {
  const { ifStamp, keepAdministratorOf, precondition } = options;

  // Administrators' changes take turns, or two administrators could each remove the other.
  if (keepAdministratorOf) await lockTenant(trx, keepAdministratorOf);
  // No role may grow between the check of the user's authorities and the commit.
  if (changes.authorities) await shareTenantOf(trx, id);

  if (precondition) {
    await lockUser(trx, id, ifStamp);
    const current = await readById(sql, trx, id);
    if (!current) return undefined;
    precondition(current);
  }

  const wasAdministrator = keepAdministratorOf && (await isWorkingAdministrator(trx, keepAdministratorOf, id));
  const wasFound = await writeChanges(sql, trx, id, changes, options);
  if (!wasFound) return undefined;

  if (wasAdministrator) await assertHasAdministrator(trx, keepAdministratorOf);
  return readById(sql, trx, id);
}

/** Does `Users.remove`. The foreign keys take along the rows that belong to the user. */
export async function removeUser(sql: Sql, trx: Knex.Transaction, id: Id): Promise<void> {
  await freeNameOf(sql, trx, id);
  await trx('users').where({ id }).delete();
  // An import's record of the user stays, without their values, so that the next import does not bring them back.
  await trx('imported_records').where({ user_id: id }).update({ snapshot: null });
  await retireUserId(trx, id);
}
