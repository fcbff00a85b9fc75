import { postWebhook } from '../../adapters/webhooks.ts';
import { createCommit, type WriteLedger } from '../accounts/commit.ts';
import { createLogouts } from '../accounts/logouts.ts';
import { createTrail, toStored } from '../audit/trail.ts';
import type { Settings } from '../config/settings.ts';
import type { Database } from '../database.ts';
import type { Hooks } from '../hooks.ts';
import type { Logger } from '../log.ts';
import { createOutbox } from '../outbox/outbox.ts';
import { createJobRunner } from '../outbox/runner.ts';
import type { Vault } from '../state/vault.ts';
import { createDeliveries } from '../webhooks/deliveries.ts';
import { createWebhooks, DELIVER } from '../webhooks/webhooks.ts';

interface Parts {
  settings: Settings;
  hooks: Hooks;
  database: Database;
  vault: Vault;
  log: Logger;
}

/**
 * Wires the audit trail, the outbox and the webhooks, and `commit`, by which a change writes to the trail and the
 * outbox.
 */
export function wireOutbox({ settings, hooks, database, vault, log }: Parts) {
  const { transact, jobs } = database;
  const runner = createJobRunner(jobs, vault, log);
  const outbox = createOutbox(jobs, runner, vault);
  const webhooks = createWebhooks(settings.webhooks, postWebhook, vault);
  runner.handle(DELIVER, webhooks.deliver);

  /** Within a transaction, stores audit events, the jobs that a change owes, and the webhooks' jobs for the events. */
  const writeLedger: WriteLedger = async (ledger, events, owed) => {
    const stored = events.map(toStored);
    await ledger.addEvents(stored);
    return outbox.add(ledger, [...owed, ...stored.flatMap(webhooks.jobsFor)]);
  };
  const trail = createTrail({
    storage: database.audit,
    append: (events) => transact((ledger) => writeLedger(ledger, events, [])),
    onEvent: hooks.onEvent,
    log,
  });

  return {
    runner,
    outbox,
    trail,
    writeLedger,
    commit: createCommit({ transact, writeLedger, outbox, trail }),
    logouts: createLogouts((owed) => transact((ledger) => outbox.add(ledger, owed))),
    webhooks,
    deliveries: createDeliveries(jobs, webhooks),
  };
}
