import { connectToOld } from '../../adapters/sql/old-database.ts';
import { parseDatabaseUrl } from '../config/database.ts';
import { SetupError } from '../errors.ts';

/**
 * Connects to the database from which `menshen import` reads. Its password may come from MENSHEN_IMPORT_PASSWORD, where
 * `ps` and the shell's history do not show it.
 */
export function openOldDatabase(url: string) {
  if (!/^(jdbc:)?(mysql|mariadb|postgres(ql)?):/.test(url)) {
    throw new SetupError('import takes a mysql:// or postgres:// URL. For a file, use "menshen users import".');
  }

  try {
    const server = parseDatabaseUrl(url);
    return connectToOld({ ...server, password: server.password ?? process.env.MENSHEN_IMPORT_PASSWORD });
  } catch (error) {
    throw error instanceof SetupError ? new SetupError(`The URL of the old database ${error.message}.`) : error;
  }
}
