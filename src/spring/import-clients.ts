import { isRefusal, SetupError } from '../errors.ts';
import type { ClientDetails } from './client-details.ts';
import { readClientDetails } from './client-files.ts';
import { type ConversionOptions, convertClient } from './convert-client.ts';

/** What importing Spring's clients needs. */
export interface ClientOptions extends ConversionOptions {
  /** Throws a `SetupError` for an entry that the server would refuse. */
  check(entry: object): void;
}

/** One of Spring's clients as an entry of clients.json, with notes on what had to change. */
export type Converted = NonNullable<Awaited<ReturnType<typeof convertClient>>>;

function assertIdIsNew(client: Converted, earlier: Converted[]): void {
  const twin = earlier.find(({ entry }) => entry.client_id === client.entry.client_id);
  if (twin) throw new SetupError(`has the same client_id as ${twin.where}`);
}

/**
 * Converts Spring's clients to entries of clients.json. `leftOut` has the ids of the deleted and disabled ones. If any
 * client is bad, it throws one error that lists them all, each after the name `source`.
 */
export async function convertClients(source: string, all: ClientDetails[], options: ClientOptions) {
  const converted: Converted[] = [];
  const leftOut: string[] = [];
  const problems: string[] = [];

  for (const details of all) {
    try {
      const client = await convertClient(details, options);
      if (!client) {
        leftOut.push(String(details.id));
        continue;
      }
      assertIdIsNew(client, converted);
      options.check(client.entry);
      converted.push(client);
    } catch (error) {
      const isBadClient = isRefusal(error) || error instanceof SetupError;
      if (!isBadClient) throw error;
      problems.push(`${source}: ${details.where}: ${error.message}`);
    }
  }

  if (problems.length > 0) throw new SetupError([...problems, 'Nothing was imported.'].join('\n'));
  return { converted, leftOut };
}

/** Reads the Spring clients in a file, and converts them as `convertClients` does. */
export async function readSpringClients(path: string, options: ClientOptions & { encoding?: string }) {
  const all = await readClientDetails(path, options.encoding);
  if (all.length === 0) throw new SetupError(`${path}: found no clients in it`);
  return convertClients(path, all, options);
}
