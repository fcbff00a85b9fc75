import type { Context } from 'koa';
import { errors, type Interaction, type Provider } from 'oidc-provider';
import { invalidGrant, invalidRequest, isRefusal, isTemporary } from '../errors.ts';
import type { Callers } from '../http/callers.ts';
import type { Failures } from '../http/failures.ts';
import { bodyParams, toParams } from '../http/params.ts';
import { interactionPath } from '../oauth/provider/paths.ts';
import { INTERACTION_TTL } from '../oauth/tokens/lifetimes.ts';
import type { ExternalIdentity, Providers } from '../signin/providers.ts';
import type { ProviderRedirects } from '../signin/redirects.ts';
import type { SocialProof } from '../signin/social.ts';
import type { Holds } from '../state/single-use.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import type { SignInCompletion } from './complete-sign-in.ts';
import type { Flow, Step } from './flow.ts';
import { seeOther } from './forms.ts';
import type { LinkPage } from './link.ts';
import { earliestProofFor, maxAgeOf } from './max-age.ts';
import type { SignInPage } from './sign-in.ts';
import type { Views } from './views.ts';

/** In seconds, for a provider whose clock is behind ours. */
const CLOCK_TOLERANCE = 60;

/** A provider may ignore the `max_age` that we passed on, and then shows by its `auth_time` that it did. */
function assertRecentEnough({ provedAt }: ExternalIdentity, interaction: Interaction): void {
  const earliest = earliestProofFor(interaction);
  if (earliest === undefined || provedAt === undefined) return;
  if (provedAt !== null && provedAt >= earliest - CLOCK_TOLERANCE) return;
  throw invalidGrant('sign_in_required', 'the sign-in at the provider is older than the client allows');
}

export type SocialPages = ReturnType<typeof createSocialPages>;

interface Parts {
  provider: Provider;
  providers: Providers;
  redirects: ProviderRedirects;
  socialProof: SocialProof;
  callers: Callers;
  failures: Failures;
  views: Views;
  store: Store;
  vault: Vault;
  completion: SignInCompletion;
  signInPage: SignInPage;
  linkPage: LinkPage;
}

/** To a provider and back. The interaction's cookie reaches its own path alone, so the last step happens there. */
export function createSocialPages(parts: Parts) {
  const { provider, providers, redirects, socialProof, callers, failures, views, store, vault } = parts;
  const { completion, signInPage, linkPage } = parts;

  /** Marks a request for which the sign-in at a provider has been too old. From then on, providers are told to ask again. */
  const askAgainKey = ({ uid }: Interaction) => `ask_again:${vault.fingerprint(uid)}`;

  async function sendToProvider(ctx: Context, providerId: string, interaction: Interaction) {
    const maxAge = (await store.get(askAgainKey(interaction))) ? 0 : maxAgeOf(interaction);
    const returnTo = views.base + interactionPath(interaction, 'social');
    seeOther(ctx, await redirects.start(providers.named(providerId), callers.browser(ctx), returnTo, maxAge));
  }

  async function start(ctx: Context) {
    const chosen = providers.named(ctx.params.providerId);
    const uid = toParams(ctx.query).interaction;
    if (uid === undefined) return seeOther(ctx, `${views.base}/account`);
    const interaction = await provider.Interaction.find(uid);
    if (!interaction) throw new errors.SessionNotFound('the interaction is gone');
    await sendToProvider(ctx, chosen.id, interaction);
  }

  /**
   * Apple posts its answer from its own site, so no cookie of ours comes with it, and none may be set. They come with the
   * GET that follows. The form travels sealed, which keeps its code and the user's name out of proxies' logs.
   */
  async function postedCallback(ctx: Context) {
    const { id } = providers.named(ctx.params.providerId);
    const { code = '', state = '', error = '', user = '' } = await bodyParams(ctx);
    const posted = vault.seal({ posted: { code, state, error, user } });
    seeOther(ctx, `${views.base}/social/${id}/callback?posted=${posted}`);
  }

  function answerIn({ query: { posted }, querystring }: Context): URLSearchParams {
    try {
      return new URLSearchParams(
        posted ? vault.unseal<{ posted?: Record<string, string> }>(String(posted)).posted : querystring,
      );
    } catch {
      throw new errors.SessionNotFound('the posted answer is not one of ours');
    }
  }

  async function callback(ctx: Context) {
    const chosen = providers.named(ctx.params.providerId);
    const query = answerIn(ctx);
    const returnTo = await redirects.callback(chosen, callers.browser(ctx), query, (refusal) =>
      failures.note(ctx, refusal),
    );
    if (!returnTo) throw new errors.SessionNotFound("the state is used, expired or another browser's");
    seeOther(ctx, returnTo);
  }

  /** The browser is sent back to a provider only once, since one that never asks again would send it round for ever. */
  const isFirstTooOld = ({ interaction }: Flow) => store.add(askAgainKey(interaction), {}, INTERACTION_TTL);

  const finish: Step = async (flow) => {
    const { ctx, attempt, interaction } = flow;
    let external: ExternalIdentity | undefined;

    async function prove(holds: Holds) {
      external = await redirects.result(attempt.caller, flow.url('social'));
      if (!external) throw invalidRequest('ticket_invalid', 'nobody has come back from a provider');
      assertRecentEnough(external, interaction);
      return socialProof.prove(attempt, external, holds);
    }

    try {
      await completion.complete(flow, 'openid', { remember: false }, prove);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      if (error.reason === 'signup_required') return linkPage.begin(flow, String(error.details?.signupTicket));
      if (error.reason === 'sign_in_required' && external && (await isFirstTooOld(flow)))
        return sendToProvider(ctx, external.identity.providerId, interaction);
      if (isTemporary(error)) ctx.status = error.status;
      await signInPage.show(flow, 'password', { refusal: error });
    }
  };

  return { start, postedCallback, callback, finish };
}
