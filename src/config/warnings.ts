import type { Channel } from '../values/channel.ts';
import { isLoopback } from '../values/origin.ts';
import { isSqlite, parseDatabaseUrl } from './database.ts';
import { ldapHost, ldapTransport } from './ldap.ts';
import { parseRedisUrl } from './redis.ts';
import { type Settings, smsRegionsOf } from './settings.ts';
import { reachesRegion } from './sms-sender.ts';
import type { Tls, TlsMode } from './tls.ts';

/** What each of the weaker modes leaves unchecked. */
const TLS_GAPS: Partial<Record<TlsMode, string>> = {
  prefer: 'does not check who answers, and goes without TLS if the server has none',
  require: 'does not check who answers',
  'verify-ca': 'takes any certificate from its CA, whatever the host',
};

const TENCENT_MAX_CODE_LENGTH = 6;

function missingIssuer({ issuer, host }: Settings): string | undefined {
  if (issuer || isLoopback(host)) return undefined;
  return `Menshen listens on ${host} with no issuer, so it sends other devices to localhost. Set issuer to the address that they use.`;
}

function printedCodes(settings: Settings, channel: Channel): string | undefined {
  const { sender } = settings[channel];
  if (sender?.type !== 'console' || !sender.anyIssuer) return undefined;
  return `${channel}.sender prints codes for any issuer. Whoever reads the output can sign in as anyone: use this for development alone.`;
}

function unreachedRegions(settings: Settings): string | undefined {
  const unreached = smsRegionsOf(settings).filter((region) => !reachesRegion(settings.sms.sender, region));
  if (unreached.length === 0) return undefined;
  return `Numbers of ${unreached.join(', ')} get no codes until sms.sender has "international".`;
}

function codesTooLong({ sms }: Settings): string | undefined {
  if (sms.sender.type !== 'tencent' || sms.length <= TENCENT_MAX_CODE_LENGTH) return undefined;
  return `sms.length is more than the ${TENCENT_MAX_CODE_LENGTH} digits that Tencent's templates for codes take, and it will refuse them.`;
}

function plainLdap({ ldap }: Settings): string | undefined {
  if (!ldap || ldapTransport(ldap) !== 'plain') return undefined;
  if (isLoopback(ldapHost(ldap))) return undefined;
  return 'ldap.startTls is off, so passwords cross the network as plain text.';
}

function weakTls(setting: string, tls: Tls | undefined): string | undefined {
  if (!tls || !TLS_GAPS[tls.mode]) return undefined;
  return `The URL in "${setting}" ${TLS_GAPS[tls.mode]}. To check, use sslmode=verify-full.`;
}

/** Gives a warning for each setting that is allowed, but is either a slip or fit for development alone. */
export function settingsWarnings(settings: Settings): string[] {
  const { database, redis } = settings;
  const warnings = [
    missingIssuer(settings),
    printedCodes(settings, 'sms'),
    printedCodes(settings, 'email'),
    unreachedRegions(settings),
    codesTooLong(settings),
    plainLdap(settings),
    weakTls('database', isSqlite(database) ? undefined : parseDatabaseUrl(database).tls),
    weakTls('redis', typeof redis === 'string' ? parseRedisUrl(redis).tls : undefined),
  ];
  return warnings.filter((warning) => warning !== undefined);
}
