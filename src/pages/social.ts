import type { Context } from 'koa';
import { errors, type Interaction, type Provider } from 'oidc-provider';
import { invalidGrant, invalidRequest, isRefusal, isTemporary, type Refusal } from '../errors.ts';
import type { Callers } from '../http/callers.ts';
import type { Failures } from '../http/failures.ts';
import { bodyParams, toParams } from '../http/params.ts';
import { interactionPath } from '../oauth/provider/paths.ts';
import { INTERACTION_TTL } from '../oauth/tokens/lifetimes.ts';
import type { ExternalIdentity, Providers } from '../signin/providers.ts';
import type { ProviderRedirects } from '../signin/redirects.ts';
import type { SocialProof } from '../signin/social.ts';
import { storeKey } from '../state/keys.ts';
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

/** By how many seconds a provider's clock may be behind ours. */
const CLOCK_TOLERANCE = 60;

/** Refuses a sign-in that is older than the request allows. A provider may ignore our `max_age`, which its `auth_time` then shows. */
function assertRecentEnough({ provedAt }: ExternalIdentity, interaction: Interaction): void {
  const earliest = earliestProofFor(interaction);
  if (earliest === undefined || provedAt === undefined) return;
  if (provedAt !== null && provedAt >= earliest - CLOCK_TOLERANCE) return;
  throw invalidGrant('sign_in_required', 'the sign-in at the provider is older than the client allows');
}

/** The routes of a sign-in at a provider, such as WeChat or GitHub. */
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

/**
 * Makes the routes that take a browser to a provider and back: `start`, then `callback`, and then `finish`. The
 * interaction's cookie is sent to the interaction's own path alone, so the last step happens there.
 */
export function createSocialPages(parts: Parts) {
  const { provider, providers, redirects, socialProof, callers, failures, views, store, vault } = parts;
  const { completion, signInPage, linkPage } = parts;

  /** Marks a request for which the sign-in at a provider has been too old. From then on, providers are told to ask again. */
  const askAgainKey = ({ uid }: Interaction) => storeKey('ask_again', vault.fingerprint(uid));

  async function sendToProvider(ctx: Context, providerId: string, interaction: Interaction) {
    const mustAskAgain = await store.get(askAgainKey(interaction));
    const maxAge = mustAskAgain ? 0 : maxAgeOf(interaction);
    const returnTo = views.base + interactionPath(interaction, 'social');
    const providerUrl = await redirects.start(providers.named(providerId), callers.browser(ctx), returnTo, maxAge);
    seeOther(ctx, providerUrl);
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
   * Apple posts its answer from its own site, so no cookie of ours comes with it, and none may be set. Our cookies come with
   * the GET that follows. The form travels sealed, which keeps its code and the user's name out of proxies' logs.
   */
  async function postedCallback(ctx: Context) {
    const { id } = providers.named(ctx.params.providerId);
    const { code = '', state = '', error = '', user = '' } = await bodyParams(ctx);
    const posted = vault.seal({ posted: { code, state, error, user } });
    seeOther(ctx, `${views.base}/social/${id}/callback?posted=${posted}`);
  }

  /** The provider's answer: the query, or the form that `postedCallback` has sealed. */
  function answerIn({ query: { posted }, querystring }: Context): URLSearchParams {
    if (!posted) return new URLSearchParams(querystring);
    try {
      const unsealed = vault.unseal<{ posted?: Record<string, string> }>(String(posted));
      return new URLSearchParams(unsealed.posted);
    } catch {
      throw new errors.SessionNotFound('the posted answer is not one of ours');
    }
  }

  async function callback(ctx: Context) {
    const chosen = providers.named(ctx.params.providerId);
    const answer = answerIn(ctx);
    const noteRefusal = (refusal: Refusal) => failures.note(ctx, refusal);
    const returnTo = await redirects.callback(chosen, callers.browser(ctx), answer, noteRefusal);
    if (!returnTo) throw new errors.SessionNotFound("the state is used, expired or another browser's");
    seeOther(ctx, returnTo);
  }

  /** Leads on from a refused sign-in. `external` is who the provider said it was, if it got that far. */
  async function answerRefusal(flow: Flow, refusal: Refusal, external: ExternalIdentity | undefined) {
    const { ctx, interaction } = flow;
    if (refusal.reason === 'signup_required') return linkPage.begin(flow, String(refusal.details?.signupTicket));

    if (refusal.reason === 'sign_in_required' && external) {
      // The browser is sent back only once, since a provider that never asks again would send it round for ever.
      const isFirstTime = await store.add(askAgainKey(interaction), {}, INTERACTION_TTL);
      if (isFirstTime) return sendToProvider(ctx, external.identity.providerId, interaction);
    }

    if (isTemporary(refusal)) ctx.status = refusal.status;
    await signInPage.show(flow, 'password', { refusal });
  }

  const finish: Step = async (flow) => {
    const { attempt, interaction } = flow;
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
      await answerRefusal(flow, error, external);
    }
  };

  return { start, postedCallback, callback, finish };
}
