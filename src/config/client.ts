// The schema of config/clients.json. `npm run schemas` makes clients.schema.json from it, with each `describe` text.

import { z } from 'zod';
import { isOriginPattern } from '../values/origin.ts';
import { captchaMode, count, id, scope, seconds, text, tokenFormat, webUrl } from './values.ts';

/** The grant type of the device flow (RFC 8628). */
export const DEVICE_GRANT_TYPE = 'urn:ietf:params:oauth:grant-type:device_code';

const texts = z.array(text);

/**
 * The keys of RFC 7591, and of the OpenID specifications that extend it. oidc-provider checks how they fit together.
 */
const standard = z.strictObject({
  client_id: z.string().regex(/^[\x21-\x7e]{1,128}$/, 'must be 1 to 128 ASCII characters with no space'),
  client_secret: text.optional().describe('Plain, or a password hash. A client without one is public'),
  client_secret_expires_at: z.int().min(0).optional(),
  client_name: text.optional(),
  grant_types: texts.default(['authorization_code']),
  response_types: texts.optional().describe('Follows from grant_types'),
  redirect_uris: texts.default([]),
  post_logout_redirect_uris: texts.optional(),
  scope: scope.default('openid profile'),
  application_type: z.enum(['web', 'native']).optional(),
  token_endpoint_auth_method: z
    .enum(['client_secret_basic', 'client_secret_post', 'private_key_jwt', 'none'])
    .optional(),
  token_endpoint_auth_signing_alg: text.optional(),
  jwks: z.object({ keys: z.array(z.record(z.string(), z.json())) }).optional(),
  jwks_uri: webUrl.optional(),
  id_token_signed_response_alg: z.literal('RS256').optional(),
  default_max_age: z.int().min(0).optional(),
  require_auth_time: z.boolean().optional(),
  require_pushed_authorization_requests: z.boolean().optional(),
  dpop_bound_access_tokens: z.boolean().optional(),
  backchannel_logout_uri: webUrl.optional(),
  backchannel_logout_session_required: z.boolean().optional(),
  client_uri: webUrl.optional(),
  logo_uri: webUrl.optional(),
  policy_uri: webUrl.optional(),
  tos_uri: webUrl.optional(),
  contacts: texts.optional(),
  software_id: text.optional(),
  software_version: text.optional(),
});

/** The standard keys, and Menshen's own. */
const fields = standard.extend({
  access_token_ttl: seconds.optional(),
  refresh_token_ttl: seconds.optional(),
  access_token_format: tokenFormat.default('opaque'),
  audience: texts.default([]),
  auto_approve: z.union([z.boolean(), texts], { error: 'must be true, false or a list of scopes' }).default(false),
  tenant_id: id.optional().describe("Only this tenant's users may sign in"),
  authorities: texts.default([]).describe('The authorities of its client_credentials tokens'),
  introspect: z.boolean().default(false).describe("May inspect other clients' tokens and call /code/verify"),
  token_claims: texts.optional().describe('The business fields it receives. By default, all'),
  id_token_claims: texts.default([]).describe('The business fields to put in the ID token and userinfo as well'),
  rotate_refresh_token: z.boolean().optional().describe('By default, true for public clients'),
  captcha: captchaMode.optional().describe('For its grants, in place of captcha.grant'),
  previous_client_secret: text.optional().describe('Works beside client_secret, while the apps change over'),
  previous_client_secret_expires_at: z.int().min(1).optional().describe('In seconds since 1970'),
  require_mfa: z.boolean().default(false).describe('Its users need a second factor'),
  max_sign_ins: count.optional().describe("A user's live sign-ins at this client. A new one ends the oldest"),
  trust_openid: z.boolean().default(false).describe('May present an openId with no proof'),
  allowed_origins: z
    .array(
      z
        .string()
        .refine(
          isOriginPattern,
          'must be an origin such as https://app.example.com, https://*.example.com or capacitor://localhost',
        ),
    )
    .optional()
    .describe('For CORS. By default, the origins of redirect_uris'),
  envelope: text.optional().describe('The name of an entry of envelopes in the settings'),
  spring_compat: z
    .boolean()
    .default(false)
    .describe("Take requests and give answers in Spring Security OAuth's manner"),
  jwt_signing_key: text.optional().describe('With spring_compat: its JWTs are signed HS256 with this shared key'),
  reuse_access_token: z
    .boolean()
    .default(false)
    .describe('Give the same client, user and scopes their live token again'),
});

/** A checked entry of clients.json. With `self_registered`, it stands for a client that registered itself. */
export type Client = z.output<typeof fields> & { self_registered?: true };

/** The keys of a client that oidc-provider knows. */
export const STANDARD_KEYS = standard.keyof().options;

/** Whether a client has neither a secret nor keys, and so cannot authenticate. */
export const isPublic = (client: Client) => client.client_secret === undefined && !client.jwks && !client.jwks_uri;

/** Whether a client can get tokens for users, and not only for itself. */
export function signsUsersIn({ grant_types, response_types }: Partial<Client>): boolean {
  if (grant_types?.some((grantType) => grantType !== 'client_credentials')) return true;
  return response_types?.some((type) => type.includes('id_token')) ?? false;
}

/** The names in a scope string, each only once. */
export const scopesOf = (scope: string | undefined) => [...new Set(scope?.split(' ').filter(Boolean))];

/** Reports what is wrong with one key of a client. */
type Refuse = (key: keyof Client, message: string) => void;

function checkPublicClient(client: Client, refuse: Refuse): void {
  const needsSecret = 'is for confidential clients: add a client_secret';
  if (client.trust_openid) refuse('trust_openid', needsSecret);
  if (client.introspect) refuse('introspect', needsSecret);
  if (client.grant_types.includes('client_credentials')) refuse('grant_types', `client_credentials ${needsSecret}`);
}

function checkCredentials(client: Client, refuse: Refuse): void {
  if (!isPublic(client) && client.token_endpoint_auth_method === 'none') {
    refuse('token_endpoint_auth_method', 'cannot be "none" for a client that has a secret or keys');
  }
  const canOverlap = client.client_secret && client.previous_client_secret_expires_at;
  if (client.previous_client_secret && !canOverlap) {
    refuse('previous_client_secret', 'needs a client_secret and a previous_client_secret_expires_at');
  }
  if (client.jwt_signing_key && !client.spring_compat) refuse('jwt_signing_key', 'needs spring_compat');
}

/** Checks the flows that redirect a browser. Only a Spring client may be given an access token in the redirect itself. */
function checkRedirectFlows(client: Client, refuse: Refuse): void {
  const responseTypes = client.response_types?.flatMap((types) => types.split(' ')) ?? [];
  const hasImplicit = client.grant_types.includes('implicit');

  if (hasImplicit && !client.spring_compat && !responseTypes.includes('id_token')) {
    refuse('grant_types', 'implicit needs spring_compat, or id_token in response_types');
  }
  if (responseTypes.includes('token') && !(client.spring_compat && hasImplicit)) {
    refuse('response_types', 'token needs spring_compat and the implicit grant');
  }
  if (client.grant_types.includes('authorization_code') && client.redirect_uris.length === 0) {
    refuse('redirect_uris', 'needs at least one address for the authorization_code grant');
  }
}

/** One entry of clients.json, with the rules on which keys go together. */
export const clientSchema = fields.superRefine((client, context) => {
  const refuse: Refuse = (key, message) => context.addIssue({ code: 'custom', path: [key], message });
  if (isPublic(client)) checkPublicClient(client, refuse);
  checkCredentials(client, refuse);
  checkRedirectFlows(client, refuse);
});

/** The whole of clients.json: a list in which no id is used twice. */
export const clientsSchema = z.array(clientSchema).superRefine((clients, context) => {
  const seen = new Set<string>();
  for (const [index, { client_id }] of clients.entries()) {
    if (seen.has(client_id)) {
      context.addIssue({ code: 'custom', path: [index, 'client_id'], message: 'is listed twice' });
    }
    seen.add(client_id);
  }
});
