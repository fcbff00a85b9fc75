import type { Context } from 'koa';
import { errors, type Interaction, type InteractionResults, type Provider } from 'oidc-provider';
import type { SignIns } from '../accounts/sign-ins.ts';
import { acrOf, asksForFactor } from '../accounts/status.ts';
import type { Client } from '../config/client.ts';
import type { ClientList } from '../config/client-list.ts';
import type { CaptchaMode } from '../config/values.ts';
import type { Callers } from '../http/callers.ts';
import type { Params } from '../http/params.ts';
import { ACCOUNT_CLIENT, entryOf } from '../oauth/clients/entries.ts';
import { assertStillAllowed } from '../oauth/clients/pending-request.ts';
import { provenanceOf } from '../oauth/provider/find-account.ts';
import { interactionPath } from '../oauth/provider/paths.ts';
import type { Attempt } from '../signin/attempt.ts';
import { amrOf, authTimeOf, type Proved } from '../signin/proof.ts';
import { epoch } from '../values/time.ts';
import { type Forms, type Outcome, seeOther } from './forms.ts';
import type { PageData, Views } from './views.ts';

/** The `auth_time` of a sign-in whose age nobody knows. It counts as the oldest there can be. */
const UNKNOWN_AUTH_TIME = 1;

/** What a page says of the session that it is about to open. */
export interface SignInTerms {
  remember: boolean;
  /** What the session's lifetime counts from, in seconds since 1970, if it carries on an earlier session. */
  startedAt?: number;
}

/** One authorization request on its way through the pages. */
export interface Flow {
  ctx: Context;
  interaction: Interaction;
  client: Client;
  attempt: Attempt;
  url(step?: string): string;
  render(template: string, data?: PageData): void;
  onForm(act: (form: Params) => Promise<unknown>, show: (outcome: Outcome) => Promise<void>): Promise<void>;
  /** Hands the request back to oidc-provider. */
  finish(result: InteractionResults): Promise<void>;
  /** Notes in the request who has signed in, and gives the path at which oidc-provider takes it over. */
  signIn(proved: Proved, terms: SignInTerms): Promise<string>;
  /** Takes back what `signIn` has noted. */
  undoSignIn(): Promise<void>;
}

export type Step = (flow: Flow) => Promise<void>;

export const wantsRemembering = (form: Params) => !['false', 'off', '0', undefined].includes(form['remember-me']);

interface Parts {
  provider: Provider;
  clients: ClientList;
  captchaMode: CaptchaMode;
  signIns: SignIns;
  callers: Callers;
  forms: Forms;
  views: Views;
}

export type OpenFlow = ReturnType<typeof createOpenFlow>;

export function createOpenFlow({ provider, clients, captchaMode, signIns, callers, forms, views }: Parts) {
  return async function openFlow(ctx: Context): Promise<Flow> {
    const interaction = await provider.interactionDetails(ctx.req, ctx.res);
    const known = await provider.Client.find(String(interaction.params.client_id));
    if (!known || interaction.uid !== ctx.params.uid) throw new errors.SessionNotFound('the interaction is gone');
    const { uid, params } = interaction;
    assertStillAllowed(clients, known, params);
    const client = entryOf(known);
    const caller = { ...callers.browser(ctx, client.client_id), tab: forms.captchaTab(uid) };
    const url = (step?: string) => views.base + interactionPath(interaction, step);

    // The path alone: the cookie that resumes the request is with the host that this browser came to.
    const resumePath = new URL(interaction.returnTo).pathname;

    async function saveResult(result: InteractionResults | undefined) {
      interaction.result = result;
      await interaction.persist();
    }

    async function finish(result: InteractionResults) {
      await saveResult(result);
      seeOther(ctx, resumePath);
    }

    return {
      ctx,
      interaction,
      client,
      attempt: {
        tenantId: String(params.tenant_id),
        caller,
        clientGeneration: clients.generationOf(client.client_id),
        via: 'page',
        captchaMode,
        asksForFactor: asksForFactor(client, params.acr_values),
      },
      url,
      finish,
      onForm: (act, show) => forms.handle(ctx, uid, act, show),

      render: (template, data) =>
        views.render(ctx, template, {
          url,
          csrf: forms.csrfToken(uid),
          captchaUrl: `${views.base}/code/image?tab=${caller.tab}`,
          client: client.client_id === ACCOUNT_CLIENT ? undefined : (client.client_name ?? client.client_id),
          ...data,
        }),

      async signIn(proved, { remember, startedAt = epoch() }) {
        const { user } = proved;
        const session = await provider.Session.get(ctx);
        // A session whose sign-out is still to be finished must end too, or its apps would never be told.
        const isThisUsers = session.accountId === user.id && provenanceOf(session)?.stamp === user.stamp;
        if (session.accountId && !isThisUsers) await signIns.logOut(session);
        interaction.session = undefined;

        const amr = amrOf(proved);
        const ts = authTimeOf(proved) ?? UNKNOWN_AUTH_TIME;
        const provenance = { stamp: user.stamp, address: caller.address, agent: caller.agent, startedAt };
        await saveResult({ login: { accountId: user.id, ts, remember, amr, acr: acrOf(amr), provenance } });
        return resumePath;
      },

      undoSignIn: () => saveResult(undefined),
    };
  };
}
