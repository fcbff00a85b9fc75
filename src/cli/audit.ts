import { type Command, InvalidArgumentError, Option } from 'commander';
import { eventToJson } from '../audit/trail.ts';
import { EVENT_TYPES } from '../values/event-types.ts';
import { idToJson } from '../values/id.ts';
import { countArgument, idArgument } from './arguments.ts';
import { withBackend } from './backend.ts';
import { print, table } from './output.ts';

const COLUMNS = ['time', 'type', 'tenant_id', 'user_id', 'actor', 'client_id', 'address'] as const;

function timeArgument(text: string): number {
  const time = Date.parse(text);
  if (/^\d{4}-\d\d-\d\d(T|$)/.test(text) && !Number.isNaN(time)) return time;
  throw new InvalidArgumentError('It must look like 2026-01-05 or 2026-01-05T09:30:00+08:00.');
}

/** Adds `audit`. */
export function addAuditCommand(program: Command): void {
  program
    .command('audit')
    .description('search the audit trail, newest first')
    .option('--tenant <id>', "only this tenant's events", idArgument('--tenant'))
    .option('--user <id>', 'only those about this user', idArgument('--user'))
    .addOption(new Option('--type <type>').choices(EVENT_TYPES))
    .option('--since <time>', 'a day in UTC, or a time', timeArgument)
    .option('--until <time>', 'the same', timeArgument)
    .option('--limit <count>', 'how many to show', countArgument, 50)
    .action(({ tenant, user, ...query }, command) =>
      withBackend(command, async ({ trail }) => {
        const found = await trail.search({ ...query, tenantId: tenant, userId: user });
        const events = found.map((record) => ({ id: idToJson(record.id), ...eventToJson(record) }));
        const rows = events.map((event) => [...COLUMNS.map((name) => event[name]), JSON.stringify(event.details)]);
        print(command, events, table([[...COLUMNS, 'details'], ...rows]));
      }),
    );
}
