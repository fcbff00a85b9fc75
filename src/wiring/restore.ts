import { replaceSqlite } from '../../adapters/sql/restore.ts';
import type { Origin } from '../audit/event.ts';
import type { Settings } from '../config/settings.ts';
import { loadHooks } from '../hooks.ts';
import type { Logger } from '../log.ts';
import { openBackend } from './backend.ts';

interface RestoreOptions {
  home: string;
  settings: Settings;
  /** Who the audit trail says has restored the backup. */
  origin: Origin;
  log: Logger;
}

/**
 * Puts a backup in place of the SQLite database, and ends every sign-in. It gives the path at which the replaced
 * database is kept, if there was one.
 */
export function restoreBackup(file: string, { home, settings, origin, log }: RestoreOptions) {
  return replaceSqlite(settings.database, home, file, async (copyUrl, lastUserId) => {
    const hooks = await loadHooks(home, settings.hooks);
    // The copy is opened as any database is, which checks its master secret and its Redis, and migrates it.
    const backend = await openBackend(home, { ...settings, database: copyUrl }, hooks, log, { isBackup: true });
    try {
      // No new user may get the id of a user who was made after the backup.
      await backend.database.inBulk(async (bulk) => {
        await bulk.raiseLastUserId(lastUserId);
        return true;
      });
      await backend.signIns.endAllSignIns();
      backend.audit('backup.restored', origin, {});
    } finally {
      await backend.close();
    }
  });
}
