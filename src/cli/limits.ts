import type { Command } from 'commander';
import { CLI, withBackend } from './backend.ts';
import { print } from './output.ts';

/** Adds `limits lift`. */
export function addLimitCommands(program: Command): void {
  program
    .command('limits')
    .description('manage rate limits')
    .command('lift [address]')
    .description("lift one address's limits, or with no address those on all callers together")
    .action((address, _options, command) =>
      withBackend(command, async ({ limits }) => {
        if (address === undefined) await limits.liftTotals(CLI);
        else await limits.liftAddress(address, CLI);
        print(command, { ok: true }, `Lifted the limits on ${address ?? 'all callers together'}.`);
      }),
    );
}
