// What all of our own grant types have in common. By the time that `handle` runs, oidc-provider has authenticated the client
// and checked that it may use the grant type.

import type { KoaContextWithOIDC, Provider, TokenEndpointGrantContext } from 'oidc-provider';
import { checkDpopReplay, checkDpopRequired, validateDpop } from 'oidc-provider/lib/helpers/grants.js';
import { asksForFactor } from '../../accounts/status.ts';
import type { ClientList } from '../../config/client-list.ts';
import type { CaptchaMode } from '../../config/values.ts';
import { type Refusal, SetupError } from '../../errors.ts';
import type { Callers } from '../../http/callers.ts';
import type { Params } from '../../http/params.ts';
import type { Attempt } from '../../signin/attempt.ts';
import type { Authenticate, Authentication } from '../../signin/authenticate.ts';
import type { NewPasswords } from '../../signin/new-password.ts';
import { amrOf, authTimeOf, type Proved } from '../../signin/proof.ts';
import { clientOf } from '../clients/entries.ts';
import type { Resources } from '../clients/resources.ts';
import { tenantOf } from '../clients/tenant.ts';
import { divertGrant, supportedGrantTypes } from '../internals.ts';
import type { ToAccount } from '../provider/claims.ts';
import { oauthState } from '../state.ts';
import type { TokenFamilies } from '../tokens/families.ts';
import type { FindGrantHandler, GrantHandler, GrantRequest } from './handler.ts';
import { issueTokens } from './issue.ts';
import type { MfaTokens } from './mfa-tokens.ts';
import { settleScopeAndApis, userGrantTargets } from './scope.ts';
import { sentParams } from './sent-params.ts';

interface Parts {
  provider: Provider;
  clients: ClientList;
  toAccount: ToAccount;
  resources: Resources;
  families: TokenFamilies;
  callers: Callers;
  authenticate: Authenticate;
  mfaTokens: MfaTokens;
  newPasswords: NewPasswords;
  /** For a client that has no `captcha` of its own. */
  captchaMode: CaptchaMode;
  /** Gives the grant handler that answers a `refresh_token` request in place of oidc-provider's, if any does. */
  inPlaceOfRefresh?(ctx: KoaContextWithOIDC): Promise<GrantHandler> | undefined;
}

/** All that is settled about a token request before its proof is checked. */
interface SettledRequest {
  handler: GrantHandler;
  attempt: Attempt;
  /** The sign-in's name in the audit trail. */
  method: string;
  scope: string;
  /** The thumbprint of the request's DPoP key. */
  jkt: string | undefined;
}

/** Adds our grant types to oidc-provider's token endpoint, each with the common steps around its handler's proof. */
export function registerGrantHandlers(
  parts: Parts,
  handlers: [grantType: string, handler: GrantHandler | FindGrantHandler][],
): void {
  const { provider, clients, toAccount, resources, families, callers, captchaMode } = parts;
  const { authenticate, mfaTokens, newPasswords, inPlaceOfRefresh } = parts;

  async function handle(
    ctx: TokenEndpointGrantContext,
    grantType: string,
    registered: GrantHandler | FindGrantHandler,
  ) {
    const client = clientOf(ctx);
    const params = sentParams(ctx);

    // All that can be refused without the proof comes first, since checking the proof may use a provider's code up.
    const jkt = await checkDpop(ctx);
    const handler = await chooseHandler(ctx, registered, params, jkt);
    const scope = settleScope(ctx, handler, params);
    const attempt = describeAttempt(ctx, handler, params);
    const method = handler.method ?? grantType;

    const refusal = await authenticate(attempt, {
      method,
      prove: (holds) => prove(handler, attempt, { params, client, holds }),
      conclude: (authentication) => conclude(ctx, { handler, attempt, method, scope, jkt }, authentication),
    });
    if (refusal) throw refusal;
  }

  /** Checks the request's DPoP proof, and gives the thumbprint of its key if it has a proof. */
  async function checkDpop(ctx: TokenEndpointGrantContext): Promise<string | undefined> {
    const proof = await validateDpop(provider, ctx);
    checkDpopRequired(provider, ctx, proof);
    await checkDpopReplay(provider, ctx, proof, clientOf(ctx).client_id);
    return proof?.thumbprint;
  }

  function chooseHandler(
    ctx: TokenEndpointGrantContext,
    registered: GrantHandler | FindGrantHandler,
    params: Params,
    jkt?: string,
  ) {
    // Another name for the token endpoint, such as that for signing up, may bring a handler of its own.
    const fromAlias = oauthState(ctx).request?.grantHandler;
    if (fromAlias) return fromAlias;
    return typeof registered === 'function' ? registered(params, clientOf(ctx), jkt) : registered;
  }

  function settleScope(ctx: TokenEndpointGrantContext, handler: GrantHandler, params: Params): string {
    const targets = handler.audience ? { resource: handler.audience, audience: [] } : userGrantTargets(ctx, resources);
    return settleScopeAndApis(ctx, resources, handler.scope ?? params.scope, targets);
  }

  function describeAttempt(ctx: TokenEndpointGrantContext, handler: GrantHandler, params: Params): Attempt {
    const client = clientOf(ctx);
    return {
      tenantId: tenantOf(ctx, client, handler.tenantId ?? params.tenant_id),
      caller: callers.api(ctx, client.client_id),
      clientGeneration: clients.generationOf(client.client_id),
      via: 'grant',
      captchaMode: client.captcha ?? captchaMode,
      asksForFactor: asksForFactor(client, params.acr_values),
    };
  }

  /** Runs the handler's proof. With any grant type, a user whose password has expired may send `newPassword` beside it. */
  async function prove(handler: GrantHandler, attempt: Attempt, request: GrantRequest): Promise<Proved> {
    const proved = await handler.prove(attempt, request);

    const { newPassword } = request.params;
    if (!proved.user.passwordExpired || !newPassword) return proved;
    return newPasswords.renew(attempt, proved, newPassword);
  }

  /** Answers a user who has passed the gate, or gives the refusal that tells the app what the user must still do. */
  async function conclude(
    ctx: TokenEndpointGrantContext,
    { handler, attempt, method, scope, jkt }: SettledRequest,
    authentication: Authentication,
  ): Promise<Refusal | undefined> {
    if (authentication.requiredAction) {
      const audience = oauthState(ctx).audience?.granted;
      return mfaTokens.refusalFor(attempt, method, authentication, { scope, audience, jkt });
    }
    if (handler.issuesNothing) {
      ctx.body = {};
      return undefined;
    }

    const { user } = authentication;
    const facts = { scope, jkt, amr: amrOf(authentication), authTime: authTimeOf(authentication) };
    await families.open(ctx, user, facts, (grant) => issueTokens(ctx, grant, toAccount(ctx, user), facts));
    return undefined;
  }

  /** Gives no promise for a refresh token of our own, which oidc-provider then handles. */
  function handleOldRefreshToken(ctx: KoaContextWithOIDC): Promise<void> | undefined {
    const finding = inPlaceOfRefresh?.(ctx);
    return finding?.then((handler) => handle(ctx as TokenEndpointGrantContext, 'old_refresh_token', handler));
  }

  if (inPlaceOfRefresh) divertGrant(provider, 'refresh_token', handleOldRefreshToken);

  for (const [grantType, handler] of handlers) {
    const isTaken = supportedGrantTypes(provider).includes(grantType);
    if (isTaken) throw new SetupError(`hooks: the grant "${grantType}" is built in`);
    // No list of parameters is given, since each parameter on such a list would slow every other grant type.
    provider.registerGrantType(grantType, (ctx: TokenEndpointGrantContext) => handle(ctx, grantType, handler));
  }
}
