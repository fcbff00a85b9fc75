import type { Context } from 'koa';
import type { z } from 'zod';
import type { SignIns } from '../../accounts/sign-ins.ts';
import { MFA, mustUseFactor } from '../../accounts/status.ts';
import type { User } from '../../accounts/user.ts';
import type { Client } from '../../config/client.ts';
import type { Settings } from '../../config/settings.ts';
import { forbidden, isRefusal } from '../../errors.ts';
import { readBody } from '../../http/body.ts';
import type { Callers } from '../../http/callers.ts';
import type { Operation } from '../../http/operation.ts';
import { type Params, parseParams, toParams } from '../../http/params.ts';
import { ACCOUNT_SCOPE } from '../../oauth/clients/scopes.ts';
import type { MfaTokens } from '../../oauth/grants/mfa-tokens.ts';
import { assertScope, type ReadBearerToken, tokenInHeader } from '../../oauth/tokens/bearer.ts';
import { enrollingHolder, type Holder, isRecent } from '../../self-service/holder.ts';
import { digest } from '../../state/vault.ts';

/** A request to the account API whose token and body have been checked. */
interface CheckedRequest<Body> {
  holder: Holder;
  client: Client;
  /** The parameters of the path and the query. */
  params: Params;
  body: Body;
}

interface Definition<Body extends z.ZodType, Answer extends z.ZodType>
  extends Pick<Operation, 'summary' | 'query' | 'status' | 'headers'> {
  /** The body, which may be sent as a form or as JSON. */
  form?: Body;
  answer?: Answer;
  /** Set where the route also takes the mfaToken of a user who must add a factor. */
  enrols?: true;
  run(request: CheckedRequest<z.output<Body>>): Promise<z.input<Answer>>;
}

/** Defines an operation of the account API, by its method and its path below /account/api. */
export type AccountRoute = ReturnType<typeof createAccountRoute>;

interface Parts {
  bearer: ReadBearerToken;
  assertPossession(ctx: Context, jkt: string | undefined): Promise<void>;
  mfaTokens: MfaTokens;
  signIns: SignIns;
  callers: Callers;
  settings: Pick<Settings, 'mfa' | 'session'>;
}

/** Makes `route`, the only way to define an operation of the account API, so that none can skip the check of its token. */
export function createAccountRoute({ bearer, assertPossession, mfaTokens, signIns, callers, settings }: Parts) {
  const { recentSignIn } = settings.session;

  /**
   * Adds the challenge of RFC 9470 to the refusal of a sign-in that is too old. The challenge names all that the next
   * sign-in must have, so that an app which follows it gets through.
   */
  function challengeIfTooOld(ctx: Context, thrown: unknown, user: User): void {
    if (!isRefusal(thrown, 'insufficient_user_authentication')) return;

    const maxAge = thrown.details?.max_age ?? recentSignIn;
    const parameters = [`error="${thrown.error}"`, `max_age="${maxAge}"`];
    if (user.hasFactor) parameters.push(`acr_values="${MFA}"`);
    ctx.set('WWW-Authenticate', `Bearer ${parameters.join(', ')}`);
  }

  /** Takes a user's access token that has the account scope. */
  async function authorize(ctx: Context): Promise<{ client: Client; holder: Holder }> {
    const { token, client, user, grant } = await bearer(ctx, { checkDatabase: true });
    assertScope(ctx, token.scope, ACCOUNT_SCOPE);
    if (!user || !grant) throw forbidden('user_required', "this needs a user's token, and not a client's own");

    const holder = {
      user,
      caller: { ...callers.api(ctx, client.client_id), actor: user.id },
      grantId: grant.jti,
      signInId: grant.jti,
      isRecent: isRecent(user, grant.provenance ?? {}, recentSignIn),
      onEnrolled: () => signIns.amendGrant(grant.jti, { enrolled: true }),
    };
    return { client, holder };
  }

  /** Takes an mfaToken that waits for a first factor, or else an access token. Once the user has a factor, only the latter. */
  async function authorizeEnrolment(ctx: Context) {
    const [, token] = tokenInHeader(ctx);
    const pending = token ? await mfaTokens.find(token) : undefined;
    if (!token || !pending) return authorize(ctx);

    const { client } = pending;
    const holder = enrollingHolder(pending, callers.api(ctx, client.client_id), digest(token));
    if (!holder.isRecent) return authorize(ctx);
    await assertPossession(ctx, pending.context.jkt);

    // Any client can send `acr_values`. That must not let it add a factor of its own to the user's account.
    const isOperatorsRule = mustUseFactor(settings.mfa, holder.user, client.require_mfa);
    if (!isOperatorsRule) assertScope(ctx, client.scope, ACCOUNT_SCOPE);
    return { client, holder };
  }

  return function route<Body extends z.ZodType, Answer extends z.ZodType = z.ZodVoid>(
    method: Operation['method'],
    path: string,
    { run, enrols, ...spec }: Definition<Body, Answer>,
  ): Operation {
    async function handle(ctx: Context) {
      const { client, holder } = enrols ? await authorizeEnrolment(ctx) : await authorize(ctx);
      const body = spec.form ? parseParams(spec.form, await readBody(ctx)) : undefined;
      const params = toParams({ ...ctx.query, ...ctx.params });

      try {
        ctx.body = await run({ client, holder, params, body: body as z.output<Body> });
      } catch (error) {
        challengeIfTooOld(ctx, error, holder.user);
        throw error;
      }
      ctx.status = spec.status ?? (spec.answer ? 200 : 204);
    }

    return { ...spec, method, path: `/account/api${path}`, needs: 'account', handle };
  };
}
