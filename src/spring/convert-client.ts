// Turns one of Spring's clients into an entry of clients.json. A function that takes `notes` adds to them whatever it
// had to change, for the operator to read.

import { fitsBcrypt, hashId, type Passwords } from '../accounts/passwords.ts';
import { TEN_YEARS } from '../config/values.ts';
import { asDeleted, asDigits, asFlag, asKey, asList, asText, badCell } from '../transfer/check/cells.ts';
import { assertNotEncrypted } from '../transfer/check/hashes.ts';
import { columnKey } from '../transfer/read/row.ts';
import type { ClientDetails, ClientField } from './client-details.ts';

/** What converting a client needs to know of this installation. */
export interface ConversionOptions {
  passwords: Passwords;
  /** The grant types that the `grants` hook adds. */
  ownGrants: string[];
  /** Our id for the tenant that has this id in the old system. */
  tenantIdOf(key: string): string;
}

const REDIRECTING_GRANT_TYPES = ['authorization_code', 'implicit'];
const KNOWN_GRANT_TYPES = [
  ...REDIRECTING_GRANT_TYPES,
  'password',
  'client_credentials',
  'refresh_token',
  'sms',
  'openid',
];
const SPRING_DEFAULT_GRANT_TYPES = ['authorization_code', 'refresh_token'];

function listIn(details: ClientDetails, field: ClientField): string[] | undefined {
  const value = details[field];
  return value === undefined ? undefined : asList(value, field);
}

function isDeletedOrDisabled({ deleted, enabled, disabled }: ClientDetails): boolean {
  if (deleted !== undefined && asDeleted(deleted, 'del_flag')) return true;
  if (enabled !== undefined && !asFlag(enabled, 'enabled')) return true;
  // Some projects' lock_flag has 9 for locked.
  return disabled !== undefined && asFlag(disabled, 'disabled', /^9$/);
}

function assertIsClient({ id, secret, grants, redirects }: ClientDetails): void {
  if (id === undefined) throw badCell('client_id is empty');
  const signOfClient = secret ?? grants ?? redirects;
  if (!signOfClient) throw badCell('has no secret, grant type or redirect URI, and so is no client');
}

/** Refuses to leave out a column without which a disabled client would work, or a confidential client be public. */
function assertNothingVitalIsIgnored({ ignored = [], secret }: ClientDetails): void {
  const status = ignored.find((name) => /^(client)?(status|state)$/.test(columnKey(name)));
  if (status) throw badCell(`"${status}" may mean enabled or disabled: rename it to the one that 1 means`);

  const maybeSecret = ignored.find((name) => /secret|password/i.test(name));
  if (maybeSecret && !secret) throw badCell(`has no client_secret: if that is "${maybeSecret}", rename it`);
}

/** Rewrites Spring's `${a.b-c:default}` as `${A_BC:-default}`, the name that Spring too looks for in the environment. */
function convertPlaceholders(text: string): string {
  return text.replace(/\$\{([^:}]+)(:?)/g, (_start, property: string, colon: string) => {
    const variable = property.replaceAll('-', '').replaceAll('.', '_').toUpperCase();
    return `\${${variable}${colon ? ':-' : ''}`;
  });
}

async function convertSecret(details: ClientDetails, passwords: Passwords, notes: string[]) {
  const given = details.secret === undefined ? '' : asText(details.secret, 'client_secret').trim();
  assertNotEncrypted(given, 'client_secret');
  const isMarkedPlain = given.startsWith('{noop}');
  const secret = isMarkedPlain ? given.slice('{noop}'.length) : given;

  if (secret === '') {
    notes.push('it has no secret, so it is a public client, and needs PKCE for authorization_code');
    return undefined;
  }
  if (/\$\{[^}]+\}/.test(secret)) {
    notes.push('its secret comes from an environment variable');
    return convertPlaceholders(secret);
  }
  const looksHashed = hashId(secret) !== undefined || secret.startsWith('$2');
  if (looksHashed && !isMarkedPlain) return secret;
  // bcrypt would overlook the end of a longer secret, which therefore stays plain.
  if (!fitsBcrypt(secret)) return secret;

  notes.push('its plain secret is now stored as a bcrypt hash');
  return passwords.hash(secret);
}

/** What decides which grant types a client can have here. */
interface Abilities {
  ownGrants: string[];
  hasRedirectUri: boolean;
  hasSecret: boolean;
}

function whyLeftOut(grantType: string, { ownGrants, hasRedirectUri, hasSecret }: Abilities): string | undefined {
  if (ownGrants.includes(grantType)) return undefined;
  if (!KNOWN_GRANT_TYPES.includes(grantType)) return 'there is none of that name; the grants hook can add it';
  if (REDIRECTING_GRANT_TYPES.includes(grantType) && !hasRedirectUri) return 'it needs a registered redirect URI';
  if (grantType === 'client_credentials' && !hasSecret) return 'it needs a secret';
  return undefined;
}

function convertGrantTypes(details: ClientDetails, abilities: Abilities, notes: string[]): string[] {
  const listed = listIn(details, 'grants');
  if (!listed) notes.push("it listed no grants, and gets Spring's default: authorization_code and refresh_token");

  const kept = new Set<string>();
  for (const grantType of listed ?? SPRING_DEFAULT_GRANT_TYPES) {
    if (grantType === 'mobile' && !abilities.ownGrants.includes('mobile')) {
      notes.push('the grant mobile is now sms');
      kept.add('sms');
      continue;
    }
    const why = whyLeftOut(grantType, abilities);
    if (why) notes.push(`the grant ${grantType} is left out: ${why}`);
    else kept.add(grantType);
  }
  return [...kept];
}

function convertLifetime(validity: unknown, kind: 'access token' | 'refresh token', notes: string[]) {
  if (validity === undefined) return undefined;
  const digits = asDigits(validity, `the ${kind} validity`);
  if (!/^-?\d+$/.test(digits)) throw badCell(`the ${kind} validity must be a whole number of seconds`);

  const seconds = Number(digits);
  if (seconds <= 0) {
    notes.push(`its ${kind}s never expired, and now have the default lifetime`);
    return undefined;
  }
  if (seconds > TEN_YEARS) {
    notes.push(`its ${kind}s now last ten years, which is the longest`);
    return TEN_YEARS;
  }
  return seconds;
}

/** Spring's `autoapprove` is a flag, or a list of patterns for scopes. Ours is `true`, or a list of scopes. */
function convertAutoApprove({ autoApprove }: ClientDetails, notes: string[]): true | string[] | undefined {
  if (!autoApprove) return undefined;
  if (autoApprove === true) return true;

  const patterns = asList(autoApprove, 'autoApprove').filter((pattern) => !/^(false|0)$/i.test(pattern));
  if (patterns.length === 0) return undefined;
  const approvesAll = patterns.some((pattern) => /^(true|1|\.\*)$/i.test(pattern));
  if (approvesAll) return true;
  const hasWildcard = patterns.some((pattern) => /[*+?[|]/.test(pattern));
  if (hasWildcard) notes.push('its autoapprove patterns are now plain scope names');
  return patterns;
}

/**
 * Gives one of Spring's clients as an entry of clients.json, with notes on what had to change. It gives nothing for a
 * client that is deleted or disabled, and throws a refusal for one that cannot be read.
 */
export async function convertClient(details: ClientDetails, { passwords, ownGrants, tenantIdOf }: ConversionOptions) {
  if (details.problem) throw badCell(details.problem);
  if (isDeletedOrDisabled(details)) return undefined;
  assertIsClient(details);
  assertNothingVitalIsIgnored(details);

  const notes: string[] = [];
  if (details.ignored?.length) notes.push(`these are left out: ${details.ignored.join(', ')}`);

  const secret = await convertSecret(details, passwords, notes);

  const redirectUris = listIn(details, 'redirects');
  const hasRedirectUri = Boolean(redirectUris?.length);
  if (hasRedirectUri) notes.push('its redirect URIs must now match exactly');

  const scopes = listIn(details, 'scopes');
  if (!scopes) notes.push('it could ask for any scope, and now has "all"');

  if (details.information && details.information !== '{}') notes.push('its additional_information is left out');

  const entry = {
    client_id: asText(details.id, 'client_id').trim(),
    client_secret: secret,
    grant_types: convertGrantTypes(details, { ownGrants, hasRedirectUri, hasSecret: secret !== undefined }, notes),
    redirect_uris: redirectUris,
    scope: scopes?.join(' ') ?? 'all',
    audience: listIn(details, 'resources'),
    authorities: listIn(details, 'authorities'),
    access_token_ttl: convertLifetime(details.accessTtl, 'access token', notes),
    refresh_token_ttl: convertLifetime(details.refreshTtl, 'refresh token', notes),
    auto_approve: convertAutoApprove(details, notes),
    tenant_id: details.tenant === undefined ? undefined : tenantIdOf(asKey(details.tenant, 'tenant_id')),
    captcha: 'off',
    spring_compat: true,
  };
  notes.push('it has "captcha": "off", since its apps cannot answer ours. The lockout still holds');

  // A new hash differs at every import, so a later import compares `givenSecret` to see whether the secret has changed.
  return { entry, notes, where: details.where, givenSecret: String(details.secret ?? '') };
}
