import type { Knex } from 'knex';
import { type Migration, resumable } from '../resume.ts';

type Load = () => Promise<{ up: Migration }>;

/**
 * Append only: databases record these names, and a migration that has been released is never edited. On MySQL each may
 * run again after it was interrupted, so a statement that changes rows must be safe to repeat.
 */
const MIGRATIONS: Record<string, Load> = {
  '001-accounts-and-state': () => import('./001-accounts-and-state.ts'),
  '002-audit': () => import('./002-audit.ts'),
  '003-imported-rows': () => import('./003-imported-rows.ts'),
  '004-known-clients': () => import('./004-known-clients.ts'),
  '005-retired-user-ids': () => import('./005-retired-user-ids.ts'),
  '006-registered-clients': () => import('./006-registered-clients.ts'),
  '007-roles-and-imports': () => import('./007-roles-and-imports.ts'),
  '008-email': () => import('./008-email.ts'),
  '009-factors': () => import('./009-factors.ts'),
  '010-audit-counts': () => import('./010-audit-counts.ts'),
  '011-ldap': () => import('./011-ldap.ts'),
  '012-email-index': () => import('./012-email-index.ts'),
  '013-fewer-import-indexes': () => import('./013-fewer-import-indexes.ts'),
  '014-former-ldap-entry': () => import('./014-former-ldap-entry.ts'),
  '015-ldap-email': () => import('./015-ldap-email.ts'),
  '016-jobs': () => import('./016-jobs.ts'),
};

export const MIGRATION_NAMES = Object.keys(MIGRATIONS);

export const migrationConfig = {
  tableName: 'migrations',
  migrationSource: {
    getMigrations: async () => MIGRATION_NAMES,
    getMigrationName: (name: string) => name,
    getMigration: async (name: string) => ({
      up: resumable((await (MIGRATIONS[name] as Load)()).up),
      down: () => Promise.reject(new Error('Migrations are not undone: restore a backup')),
    }),
  },
} satisfies Knex.MigratorConfig;
