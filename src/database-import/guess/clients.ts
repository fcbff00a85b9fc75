import { fieldOf as clientFieldOf } from '../../spring/client-details.ts';
import type { OldTable } from '../old-database.ts';
import { chooseTable, type Guessing } from './guessing.ts';
import { hasClients, snakeCase } from './names.ts';
import { startSelect } from './select.ts';

/** Adds the section `clients` to the draft, if a table has OAuth clients. */
export async function guessClients(guessing: Guessing, users: OldTable | undefined): Promise<void> {
  const clients = await chooseTable(guessing, 'clients', guessing.tables.filter(hasClients));
  if (!clients) return;

  const select = startSelect(guessing, 'clients', clients);
  // The states come first, so that their columns are not selected a second time.
  await select.addStates(clients);

  for (const column of clients.columns) {
    const field = clientFieldOf(column.name);
    if (field === 'tenant' && users) {
      // Projects file every row under a tenant, and still let all tenants' users sign in to one client.
      select.remark(`To keep each client to its own tenant's users, also select ${column.name} AS tenant_id.`);
    } else if (field && !select.isUsed(column)) {
      select.add(snakeCase(column.name), column);
    }
  }
  select.finish();
}
