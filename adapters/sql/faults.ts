// Telling what a failed statement broke. The three drivers each have their own way of saying the same things.

interface DriverError {
  code?: string;
  message?: string;
  constraint?: string;
  sqlMessage?: string;
}

const POSTGRES = {
  uniqueViolation: '23505',
  foreignKeyViolation: '23503',
  restrictViolation: '23001',
  deadlock: '40P01',
};

const MYSQL_BROKEN_REFERENCE = /^ER_(NO_REFERENCED_ROW|ROW_IS_REFERENCED)(_2)?$/;

/** Names the unique constraint (on SQLite, its columns) that the statement broke, if it broke one. */
export function brokenUniqueness(error: unknown): string | undefined {
  const { code, message, constraint, sqlMessage } = error as DriverError;
  if (code === POSTGRES.uniqueViolation) return constraint;
  if (code === 'ER_DUP_ENTRY') return sqlMessage?.match(/for key '([^']+)'$/)?.[1];
  if (code === 'SQLITE_CONSTRAINT') return message?.match(/UNIQUE constraint failed: (.+)$/)?.[1];
  return undefined;
}

/** Whether the statement broke a foreign key: it named a row that does not exist, or deleted one that others name. */
export function brokeReference(error: unknown): boolean {
  const { code = '', message = '' } = error as DriverError;
  if (code === 'SQLITE_CONSTRAINT') return message.endsWith('FOREIGN KEY constraint failed');
  if (code === POSTGRES.foreignKeyViolation || code === POSTGRES.restrictViolation) return true;
  return MYSQL_BROKEN_REFERENCE.test(code);
}

/** Whether the server rolled the transaction back to end a deadlock. */
export function isDeadlock(error: unknown): boolean {
  const { code } = error as DriverError;
  return code === POSTGRES.deadlock || code === 'ER_LOCK_DEADLOCK';
}

/** Whether SQLite gave up waiting for a lock that another connection holds. */
export const isSqliteBusy = (error: unknown) => (error as DriverError).code === 'SQLITE_BUSY';

/**
 * Runs an insert, and says whether the row went in: `false` where its key was taken. It is not for a bare statement
 * within a transaction, which PostgreSQL would abort.
 */
export async function inserted(insert: PromiseLike<unknown>): Promise<boolean> {
  try {
    await insert;
    return true;
  } catch (error) {
    if (brokenUniqueness(error)) return false;
    throw error;
  }
}
