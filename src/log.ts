import { type DestinationStream, type Logger, pino } from 'pino';

export type { Logger };

/** An error and its chain of causes, without the properties in which drivers keep queries, arguments and addresses. */
function describeError(error: unknown): unknown {
  if (!(error instanceof Error)) return { message: String(error) };
  const { name, message, cause, code } = error as NodeJS.ErrnoException;
  return { name, code, message, cause: cause === undefined ? undefined : describeError(cause) };
}

/** Makes the log. It writes JSON lines to a pipe or a file, and plain lines for a person at a terminal. */
export async function createLogger(level: string, destination?: DestinationStream): Promise<Logger> {
  const options = { level, serializers: { err: describeError }, timestamp: pino.stdTimeFunctions.isoTime };
  if (destination || !process.stdout.isTTY) return pino(options, destination);
  const { default: pretty } = await import('pino-pretty');
  return pino(options, pretty({ singleLine: true, ignore: 'pid,hostname', errorLikeObjectKeys: [], sync: true }));
}
