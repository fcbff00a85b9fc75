// The rule that an administrator's change must leave their own tenant with an administrator who can sign in.

import type { Knex } from 'knex';
import { ADMIN_AUTHORITY } from '../../src/accounts/user.ts';
import { conflict } from '../../src/errors.ts';
import type { Id } from '../../src/values/id.ts';

/** The query for one administrator of a tenant who is not shut out, and who has some way to sign in. */
function workingAdministrator(db: Knex, tenantId: Id): Knex.QueryBuilder {
  const ownIdentities = db('identities').whereRaw('?? = ??', ['identities.user_id', 'users.id']);
  return db('users')
    .join('authorities', 'authorities.user_id', 'users.id')
    .where({ tenant_id: tenantId, authority: ADMIN_AUTHORITY, enabled: true, locked: false, account_expired: false })
    .where((way) =>
      way
        .whereNotNull('password_hash')
        .orWhereNotNull('ldap_entry_id')
        .orWhereNotNull('mobile')
        .orWhereNotNull('verified_email')
        .orWhereExists(ownIdentities),
    )
    .first('authority');
}

/** Whether this user is an administrator of the tenant who can sign in. */
export async function isWorkingAdministrator(db: Knex, tenantId: Id, userId: Id): Promise<boolean> {
  const row = await workingAdministrator(db, tenantId).where('users.id', userId);
  return row !== undefined;
}

/** Refuses a change that has just left the tenant with no administrator who can sign in. */
export async function assertHasAdministrator(db: Knex, tenantId: Id): Promise<void> {
  const row = await workingAdministrator(db, tenantId);
  if (row) return;
  throw conflict('last_administrator', `that is the last administrator: give ${ADMIN_AUTHORITY} to another user first`);
}
