import type { KoaContextWithOIDC, Provider, TokenEndpointGrantContext } from 'oidc-provider';
import { checkDpopReplay, checkDpopRequired, validateDpop } from 'oidc-provider/lib/helpers/grants.js';
import { asksForFactor } from '../../accounts/status.ts';
import type { ClientList } from '../../config/client-list.ts';
import type { CaptchaMode } from '../../config/values.ts';
import { SetupError } from '../../errors.ts';
import type { Callers } from '../../http/callers.ts';
import type { Attempt } from '../../signin/attempt.ts';
import type { Authenticate } from '../../signin/authenticate.ts';
import type { NewPasswords } from '../../signin/new-password.ts';
import { amrOf, authTimeOf, type Proved } from '../../signin/proof.ts';
import { clientOf } from '../clients/entries.ts';
import type { Resources } from '../clients/resources.ts';
import { tenantOf } from '../clients/tenant.ts';
import type { ToAccount } from '../provider/claims.ts';
import { divertGrant, supportedGrantTypes } from '../provider/internals.ts';
import { oauthState } from '../state.ts';
import type { TokenFamilies } from '../tokens/families.ts';
import { issueTokens } from './issue.ts';
import type { MfaTokens } from './mfa-tokens.ts';
import { sentParams } from './request.ts';
import { settleTerms, userGrantTargets } from './terms.ts';
import type { FindGrant, GrantRequest, UserGrant } from './user-grant.ts';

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
  /** Gives the grant that answers in place of `refresh_token`, if any does. */
  inPlaceOfRefresh?(ctx: KoaContextWithOIDC): Promise<UserGrant> | undefined;
}

/** Gives oidc-provider our grant types, each with all that they have in common around its proof. */
export function registerUserGrants(parts: Parts, grants: [name: string, grant: UserGrant | FindGrant][]): void {
  const { provider, clients, toAccount, resources, families, callers, captchaMode } = parts;
  const { authenticate, mfaTokens, newPasswords } = parts;

  /** Any grant takes `newPassword` beside its proof, from a user whose password has expired. */
  async function prove(grant: UserGrant, attempt: Attempt, request: GrantRequest): Promise<Proved> {
    const proved = await grant.prove(attempt, request);
    const { newPassword } = request.params;
    if (!proved.user.passwordExpired || !newPassword) return proved;
    return newPasswords.renew(attempt, proved, newPassword);
  }

  async function answerWithTokens(ctx: TokenEndpointGrantContext, proved: Proved, scope: string, jkt?: string) {
    const { user } = proved;
    const terms = { scope, jkt, amr: amrOf(proved), authTime: authTimeOf(proved) };
    await families.open(ctx, user, terms, (family) => issueTokens(ctx, family, toAccount(ctx, user), terms));
  }

  async function handle(ctx: TokenEndpointGrantContext, name: string, registered: UserGrant | FindGrant) {
    const client = clientOf(ctx);
    const params = sentParams(ctx);

    // All that can be refused without the proof comes first, since checking it may use a provider's code up.
    const dPoP = await validateDpop(provider, ctx);
    checkDpopRequired(provider, ctx, dPoP);
    await checkDpopReplay(provider, ctx, dPoP, client.client_id);
    const jkt = dPoP?.thumbprint;
    const grant =
      oauthState(ctx).request?.grant ??
      (typeof registered === 'function' ? await registered(params, client, jkt) : registered);
    const { method = name } = grant;
    const targets = grant.audience ? { resource: grant.audience, audience: [] } : userGrantTargets(ctx, resources);
    const scope = settleTerms(ctx, resources, grant.scope ?? params.scope, targets);

    const attempt: Attempt = {
      tenantId: tenantOf(ctx, client, grant.tenantId ?? params.tenant_id),
      caller: callers.api(ctx, client.client_id),
      clientGeneration: clients.generationOf(client.client_id),
      via: 'grant',
      captchaMode: client.captcha ?? captchaMode,
      asksForFactor: asksForFactor(client, params.acr_values),
    };
    const refusal = await authenticate(attempt, {
      method,
      prove: (holds) => prove(grant, attempt, { params, client, holds }),
      async conclude(authentication) {
        const audience = oauthState(ctx).audience?.granted;
        if (authentication.requiredAction)
          return mfaTokens.refusalFor(attempt, method, authentication, { scope, audience, jkt });
        if (grant.issuesNothing) ctx.body = {};
        else await answerWithTokens(ctx, authentication, scope, jkt);
        return undefined;
      },
    });
    if (refusal) throw refusal;
  }

  const { inPlaceOfRefresh } = parts;
  if (inPlaceOfRefresh) {
    divertGrant(provider, 'refresh_token', (ctx) =>
      inPlaceOfRefresh(ctx)?.then((grant) => handle(ctx as TokenEndpointGrantContext, 'old_refresh_token', grant)),
    );
  }
  for (const [name, grant] of grants) {
    if (supportedGrantTypes(provider).includes(name)) throw new SetupError(`hooks: the grant "${name}" is built in`);
    // With no list of parameters: each one on such a list would slow every other grant.
    provider.registerGrantType(name, (ctx: TokenEndpointGrantContext) => handle(ctx, name, grant));
  }
}
