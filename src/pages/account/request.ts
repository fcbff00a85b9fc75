import type { Context } from 'koa';
import { errors, type Provider, type Session } from 'oidc-provider';
import { hasTwoFactors, mustUseFactor } from '../../accounts/status.ts';
import type { User } from '../../accounts/user.ts';
import type { Settings } from '../../config/settings.ts';
import type { Callers } from '../../http/callers.ts';
import { type Params, toParams } from '../../http/params.ts';
import type { CurrentUsers } from '../../ldap/current-users.ts';
import { ACCOUNT_CLIENT } from '../../oauth/clients/entries.ts';
import { provenanceOf, signedInUser } from '../../oauth/provider/find-account.ts';
import { ROUTES } from '../../oauth/provider/paths.ts';
import { type Holder, isRecent } from '../../self-service/holder.ts';
import { type Forms, seeOther } from '../forms.ts';
import type { Views } from '../views.ts';

type Query = Record<string, string>;

/** A signed-in user's request to their account page or to the console. */
export interface AccountRequest extends Holder {
  ctx: Context;
  session: Session;
  /** What the forms' CSRF token is tied to. */
  tiedTo: string;
  /** The URL of the account page, or of a step below it. It keeps the language that the request asks for. */
  url(step?: string, query?: Query): string;
  /** Where the user signs in once more, so that their sign-in is recent. */
  signInAgainUrl: string;
}

/** Serves a request of a signed-in user. */
export type AccountHandler = (request: AccountRequest) => Promise<void>;

/** Turns an `AccountHandler` into a route's middleware. */
export type SignedIn = ReturnType<typeof createSignedIn>;

interface Parts {
  issuer: string;
  /** In seconds. */
  recentSignIn: number;
  mfa: Settings['mfa'];
  provider: Provider;
  currentUsers: CurrentUsers;
  callers: Callers;
  forms: Forms;
  views: Views;
}

/** A path with no dots and a query, so that a `state` that someone made up leads nowhere but into the console. */
const CONSOLE_PAGE = /^\/admin(\/[\w-]+)*(\?[\x21-\x7e]*)?$/;

/** A request whose user is not known yet. */
interface Arrival {
  ctx: Context;
  query: Params;
  isConsole: boolean;
}

const languageIn = ({ ui_locales }: Params): Query => (ui_locales ? { ui_locales } : {});

/** Whether the request asks for the account page of a tenant other than the user's. */
function asksForOtherTenant({ query, isConsole }: Arrival, user: User): boolean {
  // In the console, `tenant_id` is also a filter.
  if (isConsole || query.tenant_id === undefined) return false;
  return query.tenant_id !== user.tenantId && query.tenant_id !== user.tenantExternalId;
}

/** The page of the console that a browser left in order to sign in, if it is now on its way back there. */
function consolePageToReturnTo({ query: { state }, isConsole }: Arrival): string | undefined {
  if (isConsole || !state) return undefined;
  return CONSOLE_PAGE.test(state) ? state : undefined;
}

/**
 * Makes `signedIn`, which runs a handler for a signed-in user, and sends anyone else to sign in. Signing in always ends at
 * the account page. A page of the console sends its own address along as `state`, and the account page leads back to it.
 */
export function createSignedIn({ issuer, recentSignIn, mfa, provider, currentUsers, callers, forms, views }: Parts) {
  function signInUrl({ ctx, query, isConsole }: Arrival, tenantId: string | undefined, extra?: Query): string {
    const search = new URLSearchParams({
      client_id: ACCOUNT_CLIENT,
      response_type: 'none',
      ...languageIn(query),
      ...extra,
    });
    if (tenantId) search.set('tenant_id', tenantId);
    if (isConsole) search.set('state', ctx.path + ctx.search);
    return `${issuer}${ROUTES.authorization}?${search}`;
  }

  function accountUrl(step: string | undefined, query: Query): string {
    const path = step ? `${views.base}/account/${step}` : `${views.base}/account`;
    const search = new URLSearchParams(query);
    return search.size > 0 ? `${path}?${search}` : path;
  }

  function sendToSignIn(arrival: Arrival): void {
    const { ctx, query, isConsole } = arrival;
    // Just back from signing in, and not signed in: sending them again would go round for ever.
    if (query.iss || query.error) throw new errors.InvalidRequest('the sign-in did not succeed');

    // Of the console's pages, only the first takes `tenant_id` as the tenant to sign in to.
    const isTenantAFilter = isConsole && ctx.path !== '/admin';
    seeOther(ctx, signInUrl(arrival, isTenantAFilter ? undefined : query.tenant_id));
  }

  function toAccountRequest(arrival: Arrival, session: Session, user: User): AccountRequest {
    const { ctx, query } = arrival;
    const tiedTo = `account:${session.uid}`;
    const provenance = { ...provenanceOf(session), authTime: session.loginTs, amr: session.amr };

    return {
      ctx,
      user,
      session,
      caller: { ...callers.browser(ctx), tab: forms.captchaTab(tiedTo), actor: user.id },
      sessionId: session.uid,
      signInId: session.uid,
      isRecent: isRecent(user, provenance, recentSignIn),
      onEnrolled(_factor, stamp) {
        Object.assign(session, { provenance: { ...provenanceOf(session), enrolled: true, stamp } });
        return session.persist();
      },
      tiedTo,
      signInAgainUrl: signInUrl(arrival, user.tenantId, { prompt: 'login' }),
      url: (step, extra) => accountUrl(step, { ...languageIn(query), ...extra }),
    };
  }

  async function serve(arrival: Arrival, handle: AccountHandler): Promise<void> {
    const { ctx } = arrival;
    const session = await provider.Session.get(ctx);
    const user = await signedInUser(currentUsers, session);
    if (!user || asksForOtherTenant(arrival, user)) return sendToSignIn(arrival);

    // The session is older than the rule that asks for a second factor, and is stepped up.
    const lacksFactor = mustUseFactor(mfa, user, false) && !hasTwoFactors(session.amr);
    if (lacksFactor) return seeOther(ctx, signInUrl(arrival, user.tenantId));

    const consolePage = consolePageToReturnTo(arrival);
    if (consolePage) return seeOther(ctx, views.base + consolePage);

    await handle(toAccountRequest(arrival, session, user));
  }

  return function signedIn(handle: AccountHandler, { isConsole = false } = {}) {
    return async (ctx: Context) => serve({ ctx, query: toParams(ctx.query), isConsole }, handle);
  };
}
