import { setTimeout as sleep } from 'node:timers/promises';
import { createEmailSender } from '../../adapters/email.ts';
import { openDatabase } from '../../adapters/sql/database.ts';
import { type Accounts, createAccounts } from '../accounts/accounts.ts';
import type { Users } from '../accounts/directory.ts';
import { handleEndings } from '../accounts/endings.ts';
import { createGenerations } from '../accounts/generations.ts';
import { noticesTo, SEND_NOTICE } from '../accounts/notices.ts';
import { createOrganization } from '../accounts/organization.ts';
import { createPasswords, type Encoder } from '../accounts/passwords.ts';
import { createPermissionLosses } from '../accounts/permission-losses.ts';
import { createRoleCatalog } from '../accounts/roles.ts';
import { createSignIns } from '../accounts/sign-ins.ts';
import { issuerOf, type Settings } from '../config/settings.ts';
import type { Database } from '../database.ts';
import { createSecondFactors } from '../factors/second-factors.ts';
import type { Hooks } from '../hooks.ts';
import { createCurrentUsers } from '../ldap/current-users.ts';
import { createLimits } from '../limits/index.ts';
import { DAY } from '../limits/limit.ts';
import type { NoticeLimits } from '../limits/notices.ts';
import type { Logger } from '../log.ts';
import { JobFailure } from '../outbox/job.ts';
import { SPRING_ENCODERS } from '../spring/password-encoders.ts';
import { createSealedStore } from '../state/sealed.ts';
import type { Store } from '../state/store.ts';
import { blameRedis, claimRedis, openVault } from './installation.ts';
import { wireOutbox } from './outbox.ts';

/** How long closing waits for notices and logouts that are being sent. What is cut short stays in the outbox. */
const DRAIN_MS = 8000;
const FINISHED_JOBS_DAYS = 7;

export type Backend = Awaited<ReturnType<typeof openBackend>>;

async function openStore(
  home: string,
  { redis, redisPrefix }: Settings,
  database: Database,
  log: Logger,
): Promise<Store> {
  if (!redis) return database.createStore();
  const { openRedisStore } = await import('../../adapters/redis/store.ts');
  return openRedisStore(redis, redisPrefix, home, log);
}

async function openStores(home: string, settings: Settings, log: Logger, isBackup: boolean) {
  const database = await openDatabase(settings.database, home, log);
  let store: Store | undefined;
  try {
    const vault = await openVault(home, settings, database);
    store = await openStore(home, settings, database, log);
    const renewClaim = settings.redis
      ? await claimRedis(store, settings.redisPrefix, database, vault, isBackup).catch(blameRedis)
      : undefined;
    return { database, vault, store, renewClaim };
  } catch (error) {
    await store?.close();
    await database.close();
    throw error;
  }
}

function passwordEncoders({ passwordEncoders: own = {} }: Hooks): Record<string, Encoder> {
  const encoders = { ...SPRING_ENCODERS };
  for (const [id, matches] of Object.entries(own)) encoders[id] = (encoded) => (password) => matches(password, encoded);
  return encoders;
}

async function openMailer(home: string, settings: Settings, hooks: Hooks, noticeLimits: NoticeLimits) {
  const sender =
    hooks.sendEmail ?? (settings.email.sender && createEmailSender(settings.email.sender, issuerOf(settings)));
  return sender
    ? (await import('../mail/mailer.ts')).createMailer({ home, settings, sender, noticeLimits })
    : undefined;
}

/** For a notice that was stored while there was a way to send mail. */
const refuseNotice = () => Promise.reject(new JobFailure('email.sender is not set'));

async function openLdap(home: string, { ldap, sms }: Settings, users: Users, accounts: Accounts, log: Logger) {
  if (!ldap) return undefined;
  const server = (await import('../../adapters/ldap/server.ts')).createLdapServer(ldap, home, log);
  const { createLdapUsers } = await import('../ldap/users.ts');
  return createLdapUsers({ settings: ldap, region: sms.defaultRegion, server, users, accounts, log });
}

/** What the commands share with the server: the stores and the account operations. */
export async function openBackend(
  home: string,
  settings: Settings,
  hooks: Hooks,
  log: Logger,
  { isBackup = false } = {},
) {
  const { database, vault, store, renewClaim } = await openStores(home, settings, log, isBackup);
  const { directory } = database;
  const { users, identities, tenants, departments, roles } = directory;
  const outboxParts = wireOutbox({ settings, hooks, database, vault, log });
  const { runner, outbox, trail, commit, logouts } = outboxParts;
  const audit = trail.record;
  const limits = createLimits({ settings, store, vault, audit, listTenants: tenants.list });
  const passwords = createPasswords(settings.passwords, passwordEncoders(hooks));
  const generations = createGenerations(store);
  const signIns = createSignIns(store, generations, logouts);
  const losses = createPermissionLosses(store);
  const organization = createOrganization({ tenants, departments, generations, commit });
  const { lockout, sends: sendLimits } = limits;
  handleEndings(runner, { users, signIns, generations, losses, lockout, factorLimits: limits.factors, trail });
  const mailer = await openMailer(home, settings, hooks, limits.notices);
  runner.handle(SEND_NOTICE, mailer?.sendNotice ?? refuseNotice);
  const noticesIfMailed = mailer ? noticesTo : () => [];
  const accounts: Accounts = createAccounts({
    settings,
    identities,
    organization,
    passwords,
    lockout,
    sendLimits,
    factorLimits: limits.factors,
    hasLdapEntry: async (entryId) => (await ldap?.server.findById(entryId)) !== undefined,
    noticesTo: noticesIfMailed,
    commit,
    audit,
  });
  const ldap = await openLdap(home, settings, users, accounts, log).catch(async (error) => {
    await Promise.all([store.close(), database.close()]);
    throw error;
  });

  return {
    home,
    settings,
    hooks,
    log,
    database,
    directory,
    store,
    sealedStore: createSealedStore(store, vault),
    vault,
    ...outboxParts,
    audit,
    limits,
    passwords,
    generations,
    losses,
    signIns,
    organization,
    roleCatalog: createRoleCatalog({ roles, organization, commit }),
    accounts,
    ldap,
    currentUsers: createCurrentUsers(users, ldap),
    factors: createSecondFactors({ factors: directory.factors, noticesTo: noticesIfMailed, commit }),
    mailer,
    renewClaim,
    ping: () => Promise.all([database.ping(), settings.redis && store.ping()]),
    async sweep() {
      await database.sweep();
      await database.jobs.deleteFinishedBefore(Date.now() - FINISHED_JOBS_DAYS * DAY * 1000);
      await database.audit.deleteBefore(Date.now() - settings.audit.retentionDays * DAY * 1000);
    },
    async close() {
      await Promise.race([outbox.drain(), sleep(DRAIN_MS, undefined, { ref: false })]);
      await trail.close();
      await store.close();
      await database.close();
    },
  };
}
