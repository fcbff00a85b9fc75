import type { Context, Middleware } from 'koa';
import type { KoaContextWithOIDC } from 'oidc-provider';
import { sessionStart } from '../accounts/sign-in-records.ts';
import { invalidRequest, isRefusal, notFound } from '../errors.ts';
import { clientOf, entryOf } from '../oauth/clients/entries.ts';
import type { FormState } from '../oauth/provider/form-state.ts';
import { selfPostingForm } from '../oauth/provider/internals.ts';
import { CLIENT_AUTHENTICATED, ROUTES } from '../oauth/provider/paths.ts';
import type { Screens } from '../oauth/provider/screens.ts';
import type { RefusalReason } from '../refusal-reasons.ts';
import { toSource } from '../values/origin.ts';
import type { ErrorPage } from './error-page.ts';
import type { Views } from './views.ts';

const DEVICE_FAULTS: Record<string, RefusalReason> = {
  NoCodeError: 'user_code_invalid',
  NotFoundError: 'user_code_invalid',
  ExpiredError: 'user_code_expired',
  AlreadyUsedError: 'user_code_expired',
};

/** Posts a form with no question asked. The client's own pages may frame it, as for a silent sign-in or logout. */
function renderSelfPosting(views: Views, ctx: Context, form: { action: string; inputs: string }) {
  views.render(ctx, 'continue', form);
  const client = ctx.oidc?.client && clientOf(ctx as KoaContextWithOIDC);
  if (!client || client.self_registered) return;
  const addresses = [client.allowed_origins, client.redirect_uris, client.post_logout_redirect_uris].flat();
  views.allowFraming(ctx, [...new Set(addresses.flatMap((address) => (address && toSource(address)) || []))]);
}

/** RP-Initiated Logout section 2: the user need not be asked where the hint is of this session's sign-in to the client. */
function hintFitsSession({ oidc: { entities, session, client } }: KoaContextWithOIDC): boolean {
  const hint = entities.IdTokenHint?.payload;
  const signedIn = session?.authorizations?.[String(client?.clientId)];
  if (!hint || !client || !signedIn || entryOf(client).self_registered || hint.sub !== session?.accountId) return false;
  // Only clients with back-channel logout get a `sid`.
  return hint.sid === undefined
    ? Number(hint.iat) >= Number(session && sessionStart(session))
    : hint.sid === signedIn.sid;
}

export function createScreens(views: Views, errorPage: ErrorPage, formState: FormState): Screens {
  const form = (ctx: KoaContextWithOIDC, path: string) => ({
    action: `${views.base}${path}?ui_locales=${views.language(ctx).tag}`,
    xsrf: formState.seal(ctx),
  });
  const clientName = ({ oidc: { client } }: KoaContextWithOIDC) => client?.clientName ?? client?.clientId;

  function message(ctx: KoaContextWithOIDC, key: string) {
    const { t } = views.language(ctx);
    views.render(ctx, 'message', { title: t(`${key}.title`), message: t(`${key}.text`, { client: clientName(ctx) }) });
  }

  return {
    languages: views.languages,
    error: errorPage.show,
    confirmLogout(ctx) {
      const { action, xsrf } = form(ctx, `${ROUTES.end_session}/confirm`);
      if (!hintFitsSession(ctx)) return views.render(ctx, 'logout', { action, xsrf });
      const inputs = `<input type="hidden" name="xsrf" value="${xsrf}"><input type="hidden" name="logout" value="yes">`;
      renderSelfPosting(views, ctx, { action, inputs });
    },
    loggedOut: (ctx) => message(ctx, 'loggedOut'),
    deviceDone: (ctx) => message(ctx, 'deviceDone'),
    confirmDevice: (ctx, userCode) =>
      views.render(ctx, 'device-confirm', {
        ...form(ctx, ROUTES.code_verification),
        userCode,
        client: clientName(ctx),
      }),

    enterDeviceCode(ctx, error) {
      if (error?.name === 'AbortedError') return message(ctx, 'deviceDenied');
      // Without a session to hold its token, the form would only fail again.
      if (error && ctx.oidc.session?.exp === undefined) {
        const { t } = views.language(ctx);
        const back = { href: views.base + ROUTES.code_verification, name: t('device.title') };
        return views.render(ctx, 'message', { title: t('expired.title'), message: t('error.csrf'), back });
      }
      const fault = error && DEVICE_FAULTS[error.name];
      const known = fault ? invalidRequest(fault, '', { field: 'user_code' }) : invalidRequest('csrf', '');
      views.render(ctx, 'device', {
        ...form(ctx, ROUTES.code_verification),
        values: { user_code: (error as { userCode?: string } | undefined)?.userCode },
        refusal: error && (isRefusal(error) ? error : known),
      });
    },
  };
}

/** Makes a page of what a browser would otherwise see bare: oidc-provider's self-posting form, and a path that is no route. */
export function renderBareAnswers(views: Views, errorPage: ErrorPage): Middleware {
  function render(ctx: Context) {
    const form = selfPostingForm(ctx.body);
    if (form) return renderSelfPosting(views, ctx, form);
    if (ctx.status === 404 && ctx.body === undefined && ctx.accepts('json', 'html') === 'html') {
      ctx.status = 404;
      errorPage.show(ctx, notFound('route_unknown', 'no such page'));
    }
    // oidc-provider forgets the language on the way to the page that follows a logout.
    if (ctx.status === 303 && ctx.response.get('location')?.endsWith(`${ROUTES.end_session}/success`)) {
      ctx.redirect(`${ctx.response.get('location')}?ui_locales=${views.language(ctx).tag}`);
    }
  }

  return (ctx, next) => (CLIENT_AUTHENTICATED.has(ctx.request.path) ? next() : next().then(() => render(ctx)));
}
