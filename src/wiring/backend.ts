import { setTimeout as sleep } from 'node:timers/promises';
import { createEmailSender } from '../../adapters/email.ts';
import { openDatabase } from '../../adapters/sql/database.ts';
import { type Accounts, createAccounts } from '../accounts/accounts.ts';
import type { Users } from '../accounts/directory.ts';
import { createGenerations } from '../accounts/generations.ts';
import { createOrganization } from '../accounts/organization.ts';
import { createPasswords, type Encoder } from '../accounts/passwords.ts';
import { createRoleCatalog } from '../accounts/roles.ts';
import { createSignIns } from '../accounts/sign-ins.ts';
import { createTrail } from '../audit/trail.ts';
import { issuerOf, type Settings } from '../config/settings.ts';
import type { Database } from '../database.ts';
import { createSecondFactors } from '../factors/second-factors.ts';
import type { Hooks } from '../hooks.ts';
import { createCurrentUsers } from '../ldap/current-users.ts';
import { createLimits } from '../limits/index.ts';
import { DAY } from '../limits/limit.ts';
import type { NoticeLimits } from '../limits/notices.ts';
import type { Logger } from '../log.ts';
import { SPRING_ENCODERS } from '../spring/password-encoders.ts';
import { createSealedStore } from '../state/sealed.ts';
import type { Store } from '../state/store.ts';
import { blameRedis, claimRedis, openVault } from './installation.ts';

const MAIL_DRAIN_MS = 8000;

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

async function openMailer(home: string, settings: Settings, hooks: Hooks, noticeLimits: NoticeLimits, log: Logger) {
  const sender =
    hooks.sendEmail ?? (settings.email.sender && createEmailSender(settings.email.sender, issuerOf(settings)));
  return sender
    ? (await import('../mail/mailer.ts')).createMailer({ home, settings, sender, noticeLimits, log })
    : undefined;
}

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
  const trail = createTrail(database.audit, log, hooks.onEvent);
  const audit = trail.record;
  const limits = createLimits({ settings, store, vault, audit, listTenants: tenants.list });
  const passwords = createPasswords(settings.passwords, passwordEncoders(hooks));
  const generations = createGenerations(store);
  const signIns = createSignIns(store, generations);
  const organization = createOrganization({ tenants, departments, generations, audit });
  const { lockout, sends: sendLimits } = limits;
  const mailer = await openMailer(home, settings, hooks, limits.notices, log);
  const notify = mailer?.notify ?? (() => {});
  const accounts: Accounts = createAccounts({
    settings,
    users,
    identities,
    organization,
    passwords,
    signIns,
    lockout,
    sendLimits,
    factorLimits: limits.factors,
    hasLdapEntry: async (entryId) => (await ldap?.server.findById(entryId)) !== undefined,
    notify,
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
    trail,
    audit,
    limits,
    passwords,
    generations,
    signIns,
    organization,
    roleCatalog: createRoleCatalog({ roles, users, organization, signIns, generations, audit }),
    accounts,
    ldap,
    currentUsers: createCurrentUsers(users, ldap),
    factors: createSecondFactors({ factors: directory.factors, accounts, limits: limits.factors, notify, audit }),
    mailer,
    renewClaim,
    ping: () => Promise.all([database.ping(), settings.redis && store.ping()]),
    async sweep() {
      await database.sweep();
      await database.audit.deleteBefore(Date.now() - settings.audit.retentionDays * DAY * 1000);
    },
    async close() {
      await Promise.race([mailer?.drain(), sleep(MAIL_DRAIN_MS, undefined, { ref: false })]);
      await trail.close();
      await store.close();
      await database.close();
    },
  };
}
