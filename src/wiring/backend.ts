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

/** For how many days a finished job stays in the outbox. */
const FINISHED_JOBS_DAYS = 7;

const daysAgo = (days: number) => Date.now() - days * DAY * 1000;

/** The open stores and the operations on accounts: all that the commands share with the server. */
export type Backend = Awaited<ReturnType<typeof openBackend>>;

interface OpenOptions {
  /** The database is a backup that is being restored. */
  isBackup?: boolean;
}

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

/** Opens the database and the store, and checks that they and the master secret belong together. */
async function openStores(home: string, settings: Settings, log: Logger, { isBackup = false }: OpenOptions) {
  const database = await openDatabase(settings.database, home, log);
  let store: Store | undefined;
  try {
    const vault = await openVault(home, settings, database);
    store = await openStore(home, settings, database, log);
    const renewClaim = settings.redis
      ? await claimRedis(store, { prefix: settings.redisPrefix, database, vault, isBackup }).catch(blameRedis)
      : undefined;
    return { database, vault, store, renewClaim };
  } catch (error) {
    await store?.close();
    await database.close();
    throw error;
  }
}

/** The formats of password hash other than bcrypt: Spring's, and those that the `passwordEncoders` hook adds. */
function passwordEncoders(hooks: Hooks): Record<string, Encoder> {
  const encoders = { ...SPRING_ENCODERS };
  for (const [id, matches] of Object.entries(hooks.passwordEncoders ?? {})) {
    encoders[id] = (encoded) => (password) => matches(password, encoded);
  }
  return encoders;
}

function emailSenderOf(settings: Settings, hooks: Hooks) {
  if (hooks.sendEmail) return hooks.sendEmail;
  const { sender } = settings.email;
  return sender ? createEmailSender(sender, issuerOf(settings)) : undefined;
}

async function openMailer(home: string, settings: Settings, hooks: Hooks, noticeLimits: NoticeLimits) {
  const sender = emailSenderOf(settings, hooks);
  if (!sender) return undefined;
  const { createMailer } = await import('../mail/mailer.ts');
  return createMailer({ home, settings, sender, noticeLimits });
}

/** Fails the job of a notice that was stored while there was still a way to send mail. */
const refuseNotice = () => Promise.reject(new JobFailure('email.sender is not set'));

async function openLdap(home: string, { ldap, sms }: Settings, users: Users, accounts: Accounts, log: Logger) {
  if (!ldap) return undefined;
  const { createLdapServer } = await import('../../adapters/ldap/server.ts');
  const server = createLdapServer(ldap, home, log);
  const { createLdapUsers } = await import('../ldap/users.ts');
  return createLdapUsers({ settings: ldap, region: sms.defaultRegion, server, users, accounts, log });
}

/** Opens a home's stores, with pending migrations applied, and wires the operations on accounts to them. */
export async function openBackend(
  home: string,
  settings: Settings,
  hooks: Hooks,
  log: Logger,
  options: OpenOptions = {},
) {
  const { database, vault, store, renewClaim } = await openStores(home, settings, log, options);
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
    // `ldap` is made below, since it needs `accounts` in its turn.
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

    /** Throws unless the database answers, and Redis too if there is one. */
    ping: () => Promise.all([database.ping(), settings.redis ? store.ping() : null]),

    /** Deletes the rows that have expired, and the jobs and audit events that are too old to keep. */
    async sweep() {
      await database.sweep();
      await database.jobs.deleteFinishedBefore(daysAgo(FINISHED_JOBS_DAYS));
      await database.audit.deleteBefore(daysAgo(settings.audit.retentionDays));
    },

    async close() {
      await Promise.race([outbox.drain(), sleep(DRAIN_MS, undefined, { ref: false })]);
      await trail.close();
      await store.close();
      await database.close();
    },
  };
}
