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

const TIMEOUT_SECONDS = 8;
const ONE_YEAR = 365 * 86_400;

/**
 * The parameters that ask a provider for a recent sign-in (OpenID Connect Core section 3.1.2.1). A provider must tell
 * `auth_time` only if it is sent a `max_age`, so a `max_age` is always sent.
 * Some providers take a `max_age` of 0 for none, and so get `prompt` beside it.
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

/** An error of openid-client. `error` is the OAuth error that the provider answered with, if any. */
type Failure = Error & { code?: string; error?: string; cause?: { code?: string } };

const refusesOurSecret = (error: Failure) =>
  error instanceof client.WWWAuthenticateChallengeError || /^(invalid|unauthorized)_client$/.test(error.error ?? '');

/** Our error for one of openid-client's. It leaves out the `cause`, which may hold the whole answer and would be logged. */
function explain(error: Failure, proof?: ProviderCode): Error {
  if (error.error === 'invalid_grant') return proofInvalid('the provider refuses the code');
  if (proof && error.error === 'redirect_uri_mismatch') return wrongRedirect('the provider', error.error, proof);
  if (refusesOurSecret(error)) return misconfigured('the provider', error.error ?? 401);

  const code = error.error?.slice(0, 64) ?? error.cause?.code ?? error.code;
  return new Error(`${error.message} (${code})`);
}

/** Trades a code for tokens. A browser's callback has a state and a nonce to check, and an app's code comes alone. */
function exchange(config: client.Configuration, { code, redirectUri, codeVerifier, callback }: ProviderCode) {
  if (callback) {
    const callbackUrl = new URL(`${redirectUri}?${callback.query}`);
    const checks = { pkceCodeVerifier: codeVerifier, expectedState: callback.state, expectedNonce: callback.nonce };
    return client.authorizationCodeGrant(config, callbackUrl, checks);
  }

  const params: Record<string, string> = { code, redirect_uri: redirectUri };
  if (codeVerifier) params.code_verifier = codeVerifier;
  return client.genericGrantRequest(config, 'authorization_code', params);
}

const AUTH_METHODS = { client_secret_basic: client.ClientSecretBasic, client_secret_post: client.ClientSecretPost };
type AuthMethod = keyof typeof AUTH_METHODS;

/** What discovery has found out about a provider. */
interface Discovered {
  config: client.Configuration;
  keys: ReturnType<typeof createRemoteJWKSet>;
  /** A configuration for each way of sending our secret, in the order in which to try them. */
  authOrder: [first: client.Configuration, second?: client.Configuration];
}

async function discover(settings: ProviderSettings<'oidc'>): Promise<Discovered> {
  const { issuer, appId, appSecret, authMethod, baseUrl } = settings;
  const execute = [client.enableNonRepudiationChecks];
  if (issuer.startsWith('http:')) execute.push(client.allowInsecureRequests);
  const discoverFor = (method: AuthMethod) =>
    client.discovery(new URL(issuer), appId, undefined, AUTH_METHODS[method](appSecret), {
      timeout: TIMEOUT_SECONDS,
      execute,
      [client.customFetch]: (url, options) => fetch(vendorUrl(url, baseUrl), options as RequestInit),
    });

  const config = await discoverFor(authMethod ?? 'client_secret_basic');
  const metadata = config.serverMetadata();
  const keys = createRemoteJWKSet(vendorUrl(String(metadata.jwks_uri), baseUrl), KEY_SET_OPTIONS);

  const offersPost = metadata.token_endpoint_auth_methods_supported?.includes('client_secret_post');
  if (authMethod || !offersPost) return { config, keys, authOrder: [config] };
  return { config, keys, authOrder: [await discoverFor('client_secret_post'), config] };
}

/**
 * Trades a code, and tries the other way of sending our secret if the first is refused. A provider lists the ways that
 * any client may use, and yet may hold our client to one of them. A refused secret leaves the code unspent.
 */
async function exchangeEitherWay(provider: Discovered, proof: ProviderCode) {
  const [first, second] = provider.authOrder;
  try {
    return await exchange(first, proof);
  } catch (error) {
    if (!second || !refusesOurSecret(error as Failure)) throw error;
    const tokens = await exchange(second, proof);
    provider.authOrder = [second, first];
    return tokens;
  }
}

/** Signs in with any OpenID Connect provider, by a code or by an ID token. */
export function oidc(settings: ProviderSettings<'oidc'>): Connector {
  const { issuer, appId, scope, audiences, baseUrl } = settings;
  let discovered: Promise<Discovered> | undefined;

  /** Discovers at first use and not at start, so that a provider which is down keeps nobody else out. */
  function connect(): Promise<Discovered> {
    discovered ??= discover(settings).catch((error) => {
      discovered = undefined;
      throw explain(error);
    });
    return discovered;
  }

  async function fromTokens(tokens: client.TokenEndpointResponse & client.TokenEndpointResponseHelpers) {
    const claims = tokens.claims();
    if (!claims) throw proofInvalid('the code was issued without the openid scope');
    const { config } = await connect();
    const userInfo = await optionally(() => client.fetchUserInfo(config, tokens.access_token, claims.sub));
    return { ...toProviderUser({ ...userInfo, ...claims }), ...timesIn(claims) };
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
      const provider = await connect();
      const tokens = await exchangeEitherWay(provider, proof).catch((error) => {
        throw explain(error, proof);
      });
      return fromTokens(tokens);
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
      const { config } = await connect();
      const url = client.buildAuthorizationUrl(config, query);
      return vendorUrl(url.href, baseUrl);
    },
  };
}
