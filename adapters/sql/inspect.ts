import type { Knex } from 'knex';
import { SetupError } from '../../src/errors.ts';
import type { Inspection } from '../../src/state/store.ts';
import type { Sql } from './connection.ts';

/**
 * Each of Menshen's tables, with one of its columns. They are listed here, since MySQL's catalogue hides those that we
 * have no right to.
 */
export const TABLES = {
  tenants: 'name',
  departments: 'name',
  users: 'stamp',
  authorities: 'authority',
  identities: 'open_id',
  identity_unions: 'union_id',
  consents: 'scope',
  audit_counts: 'method',
  sequences: 'name',
  signing_keys: 'sealed',
  facts: 'name',
  state_entries: 'value',
  state_counters: 'total',
  state_members: 'member',
  audit_events: 'type',
  imported_rows: 'mark',
  known_clients: 'fingerprint',
  retired_user_ids: 'id',
  registered_clients: 'sealed',
  roles: 'title',
  factors: 'name',
  imported_records: 'run',
  jobs: 'kind',
};

async function attempt(what: string, statement: PromiseLike<unknown>): Promise<void> {
  try {
    await statement;
  } catch (error) {
    // knex puts the statement before the server's words.
    const cause = (error as Error).message.split(' - ').at(-1);
    throw new SetupError(`The user in the setting "database" cannot ${what}: ${cause}`);
  }
}

async function tryRights(trx: Knex.Transaction): Promise<void> {
  for (const [table, column] of Object.entries(TABLES)) {
    const noRows = () => trx(table).whereRaw('1 = 0');
    await attempt(`SELECT from ${table}`, noRows().select(column));
    await attempt(`INSERT into ${table}`, trx.raw('INSERT INTO ?? SELECT * FROM ?? WHERE 1 = 0', [table, table]));
    await attempt(`UPDATE ${table}`, noRows().update({ [column]: trx.ref(column) }));
    await attempt(`DELETE from ${table}`, noRows().delete());
  }
  // Only a real row needs the id's sequence, the binary log, and an encoding that has Chinese.
  await attempt('write an audit event', trx('audit_events').insert({ at: 0, type: '门神 🚪' }));
}

/** The server's time, in seconds since 1970. */
const NOW = { postgres: 'extract(epoch from clock_timestamp())', mysql: 'UNIX_TIMESTAMP()' };

/** Tries every right that Menshen needs, in a transaction that it rolls back, and reads the server's clock. */
export async function inspectDatabase({ knex, dialect }: Sql): Promise<Inspection> {
  const trx = await knex.transaction();
  try {
    await tryRights(trx);
    if (dialect === 'sqlite') return { warnings: [] };

    const { now } = await trx.first(trx.raw(`${NOW[dialect]} AS ??`, ['now']));
    return { clockAhead: Number(now) * 1000 - Date.now(), warnings: [] };
  } finally {
    await trx.rollback();
  }
}
