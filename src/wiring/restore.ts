import { replaceSqlite } from '../../adapters/sql/restore.ts';
import type { Origin } from '../audit/event.ts';
import type { Settings } from '../config/settings.ts';
import { loadHooks } from '../hooks.ts';
import type { Logger } from '../log.ts';
import { openBackend } from './backend.ts';

/** Gives where the database that was replaced is kept, if there was one. */
export function restoreBackup(home: string, settings: Settings, file: string, origin: Origin, log: Logger) {
  // Opening the copy as any database is opened checks its master secret and its Redis, and migrates it.
  return replaceSqlite(settings.database, home, file, async (database, lastUserId) => {
    const backend = await openBackend(home, { ...settings, database }, await loadHooks(home, settings.hooks), log, {
      isBackup: true,
    });
    try {
      await backend.database.inBulk((bulk) => bulk.raiseLastUserId(lastUserId).then(() => true));
      await backend.signIns.endAllSignIns();
      backend.audit('backup.restored', origin, {});
    } finally {
      await backend.close();
    }
  });
}
