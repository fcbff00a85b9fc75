import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.schema.createTable('jobs', (table) => {
    if (knex.client.dialect === 'mysql') {
      table.charset('utf8mb4');
      table.collate('utf8mb4_bin');
    }
    table.bigIncrements('position');
    table.string('id', 32).notNullable().unique();
    table.string('kind', 32).notNullable();
    table.string('lane', 64).notNullable();
    table.string('subject', 64).index();
    table.string('label', 64);
    table.text('sealed', 'mediumtext');
    table.bigInteger('created_at').notNullable();
    table.bigInteger('due_at').notNullable().index();
    table.integer('attempts').notNullable();
    table.bigInteger('finished_at');
    table.string('last_error');
    table.index(['lane', 'due_at']);
    table.index(['finished_at', 'position']);
  });
  await knex.schema.alterTable('tenants', (table) => {
    table.integer('permission_losses').notNullable().defaultTo(0);
  });
}
