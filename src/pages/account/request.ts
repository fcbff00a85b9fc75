import type { Context } from 'koa';
import { errors, type Provider, type Session } from 'oidc-provider';
import { hasTwoFactors, mustUseFactor } from '../../accounts/status.ts';
import type { Settings } from '../../config/settings.ts';
import type { Callers } from '../../http/callers.ts';
import { toParams } from '../../http/params.ts';
import type { CurrentUsers } from '../../ldap/current-users.ts';
import { ACCOUNT_CLIENT } from '../../oauth/clients/entries.ts';
import { provenanceOf, signedInUser } from '../../oauth/provider/find-account.ts';
import { ROUTES } from '../../oauth/provider/paths.ts';
import { type Holder, isRecent } from '../../self-service/holder.ts';
import { type Forms, seeOther } from '../forms.ts';
import type { Views } from '../views.ts';

/** A signed-in user's request to their account page. */
export interface AccountRequest extends Holder {
  ctx: Context;
  session: Session;
  /** What the forms' CSRF token is tied to. */
  tiedTo: string;
  url(step?: string, more?: Record<string, string>): string;
  signInAgainUrl: string;
}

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

/**
 * Wraps a handler so that it runs for a signed-in user, and sends anyone else to sign in. That ends at the account page,
 * which leads on to a page of the console that `comesBack`.
 */
export function createSignedIn({ issuer, recentSignIn, mfa, provider, currentUsers, callers, forms, views }: Parts) {
  return (handle: (request: AccountRequest) => Promise<void>, { comesBack = false } = {}) =>
    async (ctx: Context) => {
      const { tenant_id, ui_locales, iss, error, state } = toParams(ctx.query);
      const language: Record<string, string> = ui_locales ? { ui_locales } : {};
      function signInUrl(tenantId: string | undefined, more?: Record<string, string>) {
        const query = new URLSearchParams({ client_id: ACCOUNT_CLIENT, response_type: 'none', ...language, ...more });
        if (tenantId) query.set('tenant_id', tenantId);
        if (comesBack) query.set('state', ctx.path + ctx.search);
        return `${issuer}${ROUTES.authorization}?${query}`;
      }

      const session = await provider.Session.get(ctx);
      const user = await signedInUser(currentUsers, session);
      // In the console, `tenant_id` is also a filter.
      if (!user || !(comesBack || [undefined, user.tenantId, user.tenantExternalId].includes(tenant_id))) {
        // Just back from signing in, and not signed in: sending them again would go round for ever.
        if (iss || error) throw new errors.InvalidRequest('the sign-in did not succeed');
        return seeOther(ctx, signInUrl(comesBack && ctx.path !== '/admin' ? undefined : tenant_id));
      }

      // The session is older than the rule, and is stepped up.
      if (mustUseFactor(mfa, user, false) && !hasTwoFactors(session.amr))
        return seeOther(ctx, signInUrl(user.tenantId));
      if (!comesBack && state && CONSOLE_PAGE.test(state)) return seeOther(ctx, views.base + state);

      const tiedTo = `account:${session.uid}`;
      await handle({
        ctx,
        user,
        session,
        caller: { ...callers.browser(ctx), tab: forms.captchaTab(tiedTo), actor: user.id },
        sessionId: session.uid,
        signInId: session.uid,
        isRecent: isRecent(
          user,
          { ...provenanceOf(session), authTime: session.loginTs, amr: session.amr },
          recentSignIn,
        ),
        onEnrolled: (_factor, stamp) =>
          Object.assign(session, { provenance: { ...provenanceOf(session), enrolled: true, stamp } }).persist(),
        tiedTo,
        signInAgainUrl: signInUrl(user.tenantId, { prompt: 'login' }),
        url(step, more) {
          const query = String(new URLSearchParams({ ...language, ...more }));
          return `${views.base}/account${step ? `/${step}` : ''}${query && `?${query}`}`;
        },
      });
    };
}
