// A username is freed when its user is renamed or removed. A mark of that is kept, so that whoever gets the name next does
// not get the old Spring server's tokens for it too. The marks share a table with those that imports leave.

import { hash } from 'node:crypto';
import type { Knex } from 'knex';
import type { Id } from '../../src/values/id.ts';
import { usernameKey } from '../../src/values/username.ts';
import { chunksOf } from './chunks.ts';
import type { Sql } from './connection.ts';

const MARK_LENGTH = 24;

function markOf(tenantId: Id, username: string): string {
  const text = JSON.stringify(['freed', tenantId, usernameKey(username)]);
  return hash('sha256', text, 'hex').slice(0, MARK_LENGTH);
}

/** Marks the present name of a user who is about to be renamed or removed. */
export async function freeNameOf(sql: Sql, trx: Knex.Transaction, id: Id): Promise<void> {
  const user = await trx('users').where({ id }).first(sql.id('tenant_id', 'tenantId'), 'username');
  if (!user) return;

  const mark = markOf(user.tenantId, user.username);
  await trx('imported_rows').insert({ mark }).onConflict('mark').ignore();
}

/** Whether a user of this tenant once had the name. */
export async function wasFreed(db: Knex, tenantId: Id, username: string): Promise<boolean> {
  const mark = markOf(tenantId, username);
  const row = await db('imported_rows').where({ mark }).first();
  return row !== undefined;
}

/** Whether a user of any other tenant than this one once had the name. */
export async function wasFreedElsewhere(sql: Sql, db: Knex, tenantId: Id, username: string): Promise<boolean> {
  const others: { id: Id }[] = await db('tenants').whereNot('tenants.id', tenantId).select(sql.id('id', 'id'));
  const marks = others.map(({ id }) => markOf(id, username));
  for (const chunk of chunksOf(marks)) {
    const row = await db('imported_rows').whereIn('mark', chunk).first();
    if (row) return true;
  }
  return false;
}
