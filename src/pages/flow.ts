import type { Context } from 'koa';
import { errors, type Interaction, type InteractionResults, type Provider } from 'oidc-provider';
import type { SignIns } from '../accounts/sign-ins.ts';
import { acrOf, asksForFactor } from '../accounts/status.ts';
import type { User } from '../accounts/user.ts';
import type { Caller } from '../caller.ts';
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
export interface SessionOptions {
  /** Whether the session outlasts the browser's closing. */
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
  /** The URL of one of the request's steps, or without a step of its first page. */
  url(step?: string): string;
  /** Answers with a template, which is also given what the request's forms need. */
  render(template: string, data?: PageData): void;
  /** Runs `act` on the posted form. If that is refused, `show` draws the page again with the reason. */
  onForm(act: (form: Params) => Promise<unknown>, show: (outcome: Outcome) => Promise<void>): Promise<void>;
  /** Hands the request back to oidc-provider. */
  finish(result: InteractionResults): Promise<void>;
  /** Notes in the request who has signed in, and gives the path at which oidc-provider takes it over. */
  signIn(proved: Proved, options: SessionOptions): Promise<string>;
  /** Takes back what `signIn` has noted. */
  undoSignIn(): Promise<void>;
}

/** Serves one page of an authorization request, such as the sign-in page or the consent page. */
export type Step = (flow: Flow) => Promise<void>;

/** Whether the box "remember me" is ticked. */
export function wantsRemembering(form: Params): boolean {
  const value = form['remember-me'];
  return value !== undefined && !['false', 'off', '0'].includes(value);
}

/** The name by which the pages call a client. The account page is no app to the user, and has none. */
export function shownNameOf(client: Client): string | undefined {
  if (client.client_id === ACCOUNT_CLIENT) return undefined;
  return client.client_name ?? client.client_id;
}

async function saveResult(interaction: Interaction, result: InteractionResults | undefined): Promise<void> {
  interaction.result = result;
  await interaction.persist();
}

/** What oidc-provider makes the session from. */
function loginResultOf(
  proved: Proved,
  caller: Caller,
  { remember, startedAt }: Required<SessionOptions>,
): InteractionResults {
  const { user } = proved;
  const amr = amrOf(proved);
  const ts = authTimeOf(proved) ?? UNKNOWN_AUTH_TIME;
  const provenance = { stamp: user.stamp, address: caller.address, agent: caller.agent, startedAt };
  return { login: { accountId: user.id, ts, remember, amr, acr: acrOf(amr), provenance } };
}

interface Parts {
  provider: Provider;
  clients: ClientList;
  captchaMode: CaptchaMode;
  signIns: SignIns;
  callers: Callers;
  forms: Forms;
  views: Views;
}

/** Finds the authorization request that a browser is in the middle of. */
export type OpenFlow = ReturnType<typeof createOpenFlow>;

/** Makes `openFlow`, with which each request to a page of an authorization request begins. */
export function createOpenFlow({ provider, clients, captchaMode, signIns, callers, forms, views }: Parts) {
  /** Refuses a request that has expired, that is not the one in the path, or that its client may no longer make. */
  async function findRequest(ctx: Context) {
    const interaction = await provider.interactionDetails(ctx.req, ctx.res);
    const providersClient = await provider.Client.find(String(interaction.params.client_id));
    if (!providersClient || interaction.uid !== ctx.params.uid) {
      throw new errors.SessionNotFound('the interaction is gone');
    }
    assertStillAllowed(clients, providersClient, interaction.params);
    return { interaction, client: entryOf(providersClient) };
  }

  /** Ends the browser's session, unless it is this user's and still good. */
  async function endOtherSession(ctx: Context, user: User): Promise<void> {
    const session = await provider.Session.get(ctx);
    // A session whose sign-out is still to be finished must end too, or its apps would never be told.
    const isThisUsers = session.accountId === user.id && provenanceOf(session)?.stamp === user.stamp;
    if (session.accountId && !isThisUsers) await signIns.logOut(session);
  }

  return async function openFlow(ctx: Context): Promise<Flow> {
    const { interaction, client } = await findRequest(ctx);
    const { uid, params } = interaction;
    const caller = { ...callers.browser(ctx, client.client_id), tab: forms.captchaTab(uid) };
    const url = (step?: string) => views.base + interactionPath(interaction, step);
    // The path alone: the cookie that resumes the request is with the host that this browser came to.
    const resumePath = new URL(interaction.returnTo).pathname;

    const attempt: Attempt = {
      tenantId: String(params.tenant_id),
      caller,
      clientGeneration: clients.generationOf(client.client_id),
      via: 'page',
      captchaMode,
      asksForFactor: asksForFactor(client, params.acr_values),
    };

    return {
      ctx,
      interaction,
      client,
      attempt,
      url,

      render(template, data) {
        views.render(ctx, template, {
          url,
          csrf: forms.csrfToken(uid),
          captchaUrl: `${views.base}/code/image?tab=${caller.tab}`,
          client: shownNameOf(client),
          ...data,
        });
      },

      onForm: (act, show) => forms.handle(ctx, uid, act, show),

      async finish(result) {
        await saveResult(interaction, result);
        seeOther(ctx, resumePath);
      },

      async signIn(proved, { remember, startedAt = epoch() }) {
        await endOtherSession(ctx, proved.user);
        interaction.session = undefined;
        await saveResult(interaction, loginResultOf(proved, caller, { remember, startedAt }));
        return resumePath;
      },

      undoSignIn: () => saveResult(interaction, undefined),
    };
  };
}
