import { type Command, InvalidArgumentError, Option } from 'commander';
import { SetupError } from '../errors.ts';
import { JOB_STATES } from '../outbox/storage.ts';
import { withBackend } from './backend.ts';
import { print, printList } from './output.ts';

function limitArgument(text: string): number {
  if (/^[1-9]\d{0,3}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number from 1 to 9999.');
}

/** Adds the `webhooks` commands. */
export function addWebhookCommands(program: Command): void {
  const webhooks = program
    .command('webhooks')
    .description('see and mend the deliveries to the webhooks in the settings');

  webhooks
    .command('list')
    .description('list deliveries, newest first')
    .addOption(new Option('--state <state>', 'only those in this state').choices(JOB_STATES))
    .option('--limit <n>', 'how many', limitArgument, 50)
    .action(({ state, limit }, command) =>
      withBackend(command, async ({ deliveries }) => {
        const { items } = await deliveries.list({ state, limit });
        printList(command, items, ['id', 'created_at', 'type', 'url', 'state', 'attempts', 'last_error']);
      }),
    );

  webhooks
    .command('retry [id]')
    .description('have a running server try a delivery again now, or with no id every one that has not arrived')
    .action((id, _options, command) =>
      withBackend(command, async ({ deliveries }) => {
        const retried = await deliveries.retry(id);
        print(command, { retried }, `Deliveries that a running server will now try again: ${retried}.`);
      }),
    );

  webhooks
    .command('test')
    .description('send each endpoint a signed event of the type webhook.test, and say how it answered')
    .action((_options, command) =>
      withBackend(command, async (backend) => {
        const results = await backend.webhooks.testAll();
        if (results.length === 0) throw new SetupError('The settings have no webhooks.');

        const lines = results.map(({ url, error }) => `${url}: ${error ?? 'accepted'}`);
        print(command, results, lines.join('\n'));
        if (results.some(({ ok }) => !ok)) throw new SetupError('Not every endpoint accepted the test.');
      }),
    );
}
