import { fitsBcrypt, hashId, type Passwords } from '../accounts/passwords.ts';
import { TEN_YEARS } from '../config/values.ts';
import { asDeleted, asDigits, asFlag, asKey, asList, asText, badCell } from '../transfer/check/cells.ts';
import { assertNotEncrypted } from '../transfer/check/hashes.ts';
import { columnKey } from '../transfer/read/row.ts';

/** Each field, by its names in the table and in YAML. */
const NAMES = {
  id: /^clientid$/,
  secret: /^(client)?secret$/,
  scopes: /^scopes?$/,
  grants: /^(authorized|authorization)?granttypes?$/,
  redirects: /^(webserver|registered)?redirectur[il]s?$/,
  resources: /^resourceids$/,
  authorities: /^authorities$/,
  accessTtl: /^accesstokenvalid(ity|ate)(seconds)?$/,
  refreshTtl: /^refreshtokenvalid(ity|ate)(seconds)?$/,
  autoApprove: /^autoapprove(scopes)?$/,
  information: /^additionalinformation$/,
  tenant: /^tenantid$/,
  deleted: /^(is)?del(eted?)?(flag|at|time)?$/,
  enabled: /^(is)?(enabled?|active)$/,
  disabled: /^(is)?(disabled?|locked|archived)$|^lockflag$/,
};

type Field = keyof typeof NAMES;

export type ClientDetails = Partial<Record<Field, unknown>> & { where: string; problem?: string; ignored?: string[] };

export const fieldOf = (name: string) =>
  (Object.keys(NAMES) as Field[]).find((field) => NAMES[field].test(columnKey(name)));

const GRANTS = ['authorization_code', 'implicit', 'password', 'client_credentials', 'refresh_token', 'sms', 'openid'];
const REDIRECTING = ['authorization_code', 'implicit'];

/** One of Spring's clients as an entry of clients.json, and what had to change on the way. */
export async function convertClient(
  details: ClientDetails,
  passwords: Passwords,
  ownGrants: string[],
  tenantIdOf: (key: string) => string,
) {
  if (details.problem) throw badCell(details.problem);
  if (details.deleted !== undefined && asDeleted(details.deleted, 'del_flag')) return undefined;
  if (details.enabled !== undefined && !asFlag(details.enabled, 'enabled')) return undefined;
  if (details.disabled !== undefined && asFlag(details.disabled, 'disabled', /^9$/)) return undefined;
  if (details.id === undefined) throw badCell('client_id is empty');
  if (!(details.secret ?? details.grants ?? details.redirects)) {
    throw badCell('has no secret, grant type or redirect URI, and so is no client');
  }
  const { ignored = [] } = details;
  const state = ignored.find((name) => /^(client)?(status|state)$/.test(columnKey(name)));
  if (state) throw badCell(`"${state}" may mean enabled or disabled: rename it to the one that 1 means`);
  const maybeSecret = ignored.find((name) => /secret|password/i.test(name));
  if (maybeSecret && !details.secret) throw badCell(`has no client_secret: if that is "${maybeSecret}", rename it`);
  const notes = ignored.length > 0 ? [`these are left out: ${ignored.join(', ')}`] : [];
  function noting<T>(note: string, value: T): T {
    notes.push(note);
    return value;
  }
  const list = (field: Field) => (details[field] === undefined ? undefined : asList(details[field], field));

  async function secret(): Promise<string | undefined> {
    const given = details.secret === undefined ? '' : asText(details.secret, 'client_secret').trim();
    assertNotEncrypted(given, 'client_secret');
    const plain = given.replace(/^\{noop\}/, '');
    if (plain === '')
      return noting('it has no secret, so it is a public client, and needs PKCE for authorization_code', undefined);
    if (/\$\{[^}]+\}/.test(plain)) {
      notes.push('its secret comes from an environment variable');
      // Spring's ${a.b-c:default}, under the name that Spring too would look for in the environment.
      return plain.replace(
        /\$\{([^:}]+)(:?)/g,
        (_, name, colon) => `\${${name.replaceAll('-', '').replaceAll('.', '_').toUpperCase()}${colon && ':-'}`,
      );
    }
    if (plain === given && (hashId(given) || given.startsWith('$2'))) return given;
    if (!fitsBcrypt(plain)) return plain;
    notes.push('its plain secret is now stored as a bcrypt hash');
    return passwords.hash(plain);
  }

  function grants(redirects: string[], isPublic: boolean): string[] {
    if (!list('grants'))
      notes.push("it listed no grants, and gets Spring's default: authorization_code and refresh_token");
    return (list('grants') ?? ['authorization_code', 'refresh_token']).flatMap((grant) => {
      const drop = (why: string) => noting(`the grant ${grant} is left out: ${why}`, []);
      if (ownGrants.includes(grant)) return grant;
      if (grant === 'mobile') return noting('the grant mobile is now sms', 'sms');
      if (!GRANTS.includes(grant)) return drop('there is none of that name; the grants hook can add it');
      if (REDIRECTING.includes(grant) && redirects.length === 0) return drop('it needs a registered redirect URI');
      return grant === 'client_credentials' && isPublic ? drop('it needs a secret') : grant;
    });
  }

  function lifetime(field: Field, what: string): number | undefined {
    if (details[field] === undefined) return undefined;
    const digits = asDigits(details[field], `the ${what} validity`);
    if (!/^-?\d+$/.test(digits)) throw badCell(`the ${what} validity must be a whole number of seconds`);
    if (Number(digits) <= 0) return noting(`its ${what}s never expired, and now have the default lifetime`, undefined);
    if (Number(digits) > TEN_YEARS) notes.push(`its ${what}s now last ten years, which is the longest`);
    return Math.min(Number(digits), TEN_YEARS);
  }

  function autoApprove(): true | string[] | undefined {
    const scopes = (
      details.autoApprove === true ? ['true'] : details.autoApprove ? (list('autoApprove') ?? []) : []
    ).filter((one) => !/^(false|0)$/i.test(one));
    if (scopes.some((one) => /^(true|1|\.\*)$/i.test(one))) return true;
    if (scopes.some((one) => /[*+?[|]/.test(one))) notes.push('its autoapprove patterns are now plain scope names');
    return scopes.length > 0 ? scopes : undefined;
  }

  const client_secret = await secret();
  const redirects = list('redirects') ?? [];
  if (redirects.length > 0) notes.push('its redirect URIs must now match exactly');
  if (!list('scopes')) notes.push('it could ask for any scope, and now has "all"');
  if (details.information && details.information !== '{}') notes.push('its additional_information is left out');
  const entry = {
    client_id: asText(details.id, 'client_id').trim(),
    client_secret,
    grant_types: [...new Set(grants(redirects, client_secret === undefined))],
    redirect_uris: list('redirects'),
    scope: list('scopes')?.join(' ') ?? 'all',
    audience: list('resources'),
    authorities: list('authorities'),
    access_token_ttl: lifetime('accessTtl', 'access token'),
    refresh_token_ttl: lifetime('refreshTtl', 'refresh token'),
    auto_approve: autoApprove(),
    tenant_id: details.tenant === undefined ? undefined : tenantIdOf(asKey(details.tenant, 'tenant_id')),
    captcha: noting('it has "captcha": "off", since its apps cannot answer ours. The lockout still holds', 'off'),
    spring_compat: true,
  };
  return { entry, notes, where: details.where, givenSecret: String(details.secret ?? '') };
}
