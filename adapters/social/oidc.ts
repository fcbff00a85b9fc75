import { createRemoteJWKSet } from 'jose';
import * as client from 'openid-client';
import type { ProviderSettings } from '../../src/config/provider.ts';
import {
  type Connector,
  challengeOf,
  misconfigured,
  optionally,
  type ProviderCode,
  type ProviderUser,
  proofInvalid,
  wrongRedirect,
} from '../../src/signin/connector.ts';
import { vendorUrl } from '../vendor-http.ts';
import { assertIssuer, assertOwnIdToken, KEY_SET_OPTIONS, timesIn, verifyIdToken } from './id-token.ts';

const TIMEOUT = 8;
const ONE_YEAR = 365 * 86_400;

/**
 * OpenID Connect Core section 3.1.2.1. A provider must tell `auth_time` only if it is sent a `max_age`, so one is always
 * sent. Some providers take a `max_age` of 0 for none, and so get `prompt` beside it.
 */
function freshnessParams(maxAge = ONE_YEAR): Record<string, string> {
  return maxAge === 0 ? { max_age: '0', prompt: 'login' } : { max_age: String(maxAge) };
}

const textOf = (claim: unknown) => (typeof claim === 'string' ? claim : undefined);

function toProviderUser(claims: Record<string, unknown>): ProviderUser {
  const openId = textOf(claims.sub);
  if (!openId) throw proofInvalid('it names no subject');
  const nickname = textOf(claims.nickname ?? claims.name ?? claims.preferred_username);
  return { openId, profile: { nickname, avatar: textOf(claims.picture) } };
}

type Failure = Error & { code?: string; error?: string; cause?: { code?: string } };

const refusesOurSecret = (error: Failure) =>
  error instanceof client.WWWAuthenticateChallengeError || /^(invalid|unauthorized)_client$/.test(error.error ?? '');

/** Without its `cause`, which may hold the whole answer. */
function explain(error: Failure, proof?: ProviderCode): never {
  if (error.error === 'invalid_grant') throw proofInvalid('the provider refuses the code');
  if (proof && error.error === 'redirect_uri_mismatch') throw wrongRedirect('the provider', error.error, proof);
  if (refusesOurSecret(error)) throw misconfigured('the provider', error.error ?? 401);
  throw new Error(`${error.message} (${error.error?.slice(0, 64) ?? error.cause?.code ?? error.code})`);
}

const exchange = (config: client.Configuration, { code, redirectUri, codeVerifier, callback }: ProviderCode) =>
  callback
    ? client.authorizationCodeGrant(config, new URL(`${redirectUri}?${callback.query}`), {
        pkceCodeVerifier: codeVerifier,
        expectedState: callback.state,
        expectedNonce: callback.nonce,
      })
    : client.genericGrantRequest(config, 'authorization_code', {
        code,
        redirect_uri: redirectUri,
        ...(codeVerifier && { code_verifier: codeVerifier }),
      });

const AUTH_METHODS = { client_secret_basic: client.ClientSecretBasic, client_secret_post: client.ClientSecretPost };
type AuthMethod = keyof typeof AUTH_METHODS;

export function oidc(settings: ProviderSettings<'oidc'>): Connector {
  const { issuer, appId, appSecret, scope, audiences, authMethod, baseUrl } = settings;

  async function discover() {
    const discoverFor = (method: AuthMethod) =>
      client.discovery(new URL(issuer), appId, undefined, AUTH_METHODS[method](appSecret), {
        timeout: TIMEOUT,
        execute: [
          client.enableNonRepudiationChecks,
          ...(issuer.startsWith('http:') ? [client.allowInsecureRequests] : []),
        ],
        [client.customFetch]: (url, options) => fetch(vendorUrl(url, baseUrl), options as RequestInit),
      });
    const config = await discoverFor(authMethod ?? 'client_secret_basic');
    const mayWantPost =
      !authMethod && config.serverMetadata().token_endpoint_auth_methods_supported?.includes('client_secret_post');
    /** One for each way of sending the secret, in the order to try them. */
    const ways = mayWantPost ? [await discoverFor('client_secret_post'), config] : [config];
    const keys = createRemoteJWKSet(vendorUrl(String(config.serverMetadata().jwks_uri), baseUrl), KEY_SET_OPTIONS);
    return { config, keys, ways };
  }

  // At first use and not at start, so that a provider which is down keeps nobody else out.
  let discovered: ReturnType<typeof discover> | undefined;
  function connect() {
    discovered ??= discover().catch((error) => {
      discovered = undefined;
      return explain(error);
    });
    return discovered;
  }

  async function fromTokens(tokens: client.TokenEndpointResponse & client.TokenEndpointResponseHelpers) {
    const claims = tokens.claims();
    if (!claims) throw proofInvalid('the code was issued without the openid scope');
    const { config } = await connect();
    const more = await optionally(() => client.fetchUserInfo(config, tokens.access_token, claims.sub));
    return { ...toProviderUser({ ...more, ...claims }), ...timesIn(claims) };
  }

  return {
    name: new URL(issuer).hostname,
    oidcIssuer: issuer,

    async fromIdToken(idToken) {
      const { config, keys } = await connect();
      const audience = [appId, ...audiences];
      const { protectedHeader, payload } = await verifyIdToken(idToken, keys, { audience });
      assertIssuer(payload, config.serverMetadata().issuer);
      assertOwnIdToken(protectedHeader, payload, audience);
      return { ...toProviderUser(payload), ...timesIn(payload) };
    },

    async fromCode(proof) {
      const { ways } = await connect();
      const [first, second] = ways as [client.Configuration, client.Configuration?];
      const tokens = exchange(first, proof).catch(async (error) => {
        // A provider lists what any client may use, and holds ours to one. A refused secret leaves the code unspent.
        if (!second || !refusesOurSecret(error)) throw error;
        const answer = await exchange(second, proof);
        ways.splice(0, 2, second, first);
        return answer;
      });
      return fromTokens(await tokens.catch((error) => explain(error, proof)));
    },

    async startUrl(request) {
      const { redirectUri, state, nonce, maxAge } = request;
      const query = {
        redirect_uri: redirectUri,
        scope,
        state,
        nonce,
        ...challengeOf(request),
        ...freshnessParams(maxAge),
      };
      return vendorUrl(client.buildAuthorizationUrl((await connect()).config, query).href, baseUrl);
    },
  };
}
