import type { Knex } from 'knex';
import { signedOut } from '../../src/errors.ts';

/**
 * Locks a user's row until the transaction ends, so that changes to what the user has take turns, and gives their stamp.
 * With `ifStamp`, it refuses a user who has been signed out since that stamp was read.
 */
export async function lockUser(trx: Knex, id: string, ifStamp?: string): Promise<string | undefined> {
  const row = await trx('users').where({ id }).forUpdate().first('stamp');
  if (ifStamp !== undefined && row?.stamp !== ifStamp) throw signedOut();
  return row?.stamp;
}
