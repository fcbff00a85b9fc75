// The pages that appear in the middle of oidc-provider's own routes: logout, the device flow, and forms that post themselves.

import type { Context, Middleware } from 'koa';
import type { KoaContextWithOIDC } from 'oidc-provider';
import { sessionStart } from '../accounts/sign-in-records.ts';
import { invalidRequest, isRefusal, notFound, type Refusal } from '../errors.ts';
import { clientOf, entryOf } from '../oauth/clients/entries.ts';
import { selfPostingForm } from '../oauth/internals.ts';
import type { FormState } from '../oauth/provider/form-state.ts';
import { CLIENT_AUTHENTICATED, ROUTES } from '../oauth/provider/paths.ts';
import type { Screens } from '../oauth/provider/screens.ts';
import type { RefusalReason } from '../refusal-reasons.ts';
import { toSource } from '../values/origin.ts';
import type { ErrorPage } from './error-page.ts';
import type { Views } from './views.ts';

/** The reason to show for each error of oidc-provider's device form, by the error's name. */
const DEVICE_FAULTS: Record<string, RefusalReason> = {
  NoCodeError: 'user_code_invalid',
  NotFoundError: 'user_code_invalid',
  ExpiredError: 'user_code_expired',
  AlreadyUsedError: 'user_code_expired',
};

/** Says why the device form was refused. An error that is not about the code comes from the form's own token. */
function deviceRefusalOf(error: Error): Refusal {
  if (isRefusal(error)) return error;
  const reason = DEVICE_FAULTS[error.name];
  return reason ? invalidRequest(reason, '', { field: 'user_code' }) : invalidRequest('csrf', '');
}

/** Posts a form with no question asked. The client's own pages may frame it, as for a silent sign-in or logout. */
function renderSelfPosting(views: Views, ctx: Context, form: { action: string; inputs: string }) {
  views.render(ctx, 'continue', form);
  const client = ctx.oidc?.client && clientOf(ctx as KoaContextWithOIDC);
  if (!client || client.self_registered) return;

  const addresses = [client.allowed_origins, client.redirect_uris, client.post_logout_redirect_uris].flat();
  const sources = new Set<string>();
  for (const address of addresses) {
    const source = address && toSource(address);
    if (source) sources.add(source);
  }
  views.allowFraming(ctx, [...sources]);
}

/**
 * Whether a logout's `id_token_hint` is of this session's sign-in to the client. If so, the user need not be asked
 * (RP-Initiated Logout section 2).
 */
function hintFitsSession({ oidc: { entities, session, client } }: KoaContextWithOIDC): boolean {
  const hint = entities.IdTokenHint?.payload;
  if (!hint || !client || !session) return false;

  const authorization = session.authorizations?.[client.clientId];
  if (!authorization || entryOf(client).self_registered) return false;
  if (hint.sub !== session.accountId) return false;

  // Only clients with back-channel logout get a `sid`.
  if (hint.sid !== undefined) return hint.sid === authorization.sid;
  return Number(hint.iat) >= Number(sessionStart(session));
}

const clientNameOf = ({ oidc: { client } }: KoaContextWithOIDC) => client?.clientName ?? client?.clientId;

/** Makes the pages that oidc-provider calls for. */
export function createScreens(views: Views, errorPage: ErrorPage, formState: FormState): Screens {
  /** Where a form posts to, and the token by which oidc-provider knows it. */
  function formFor(ctx: KoaContextWithOIDC, path: string) {
    const action = `${views.base}${path}?ui_locales=${views.language(ctx).tag}`;
    return { action, xsrf: formState.seal(ctx) };
  }

  function showMessage(ctx: KoaContextWithOIDC, key: string) {
    const { t } = views.language(ctx);
    const message = t(`${key}.text`, { client: clientNameOf(ctx) });
    views.render(ctx, 'message', { title: t(`${key}.title`), message });
  }

  function confirmLogout(ctx: KoaContextWithOIDC) {
    const { action, xsrf } = formFor(ctx, `${ROUTES.end_session}/confirm`);
    if (!hintFitsSession(ctx)) return views.render(ctx, 'logout', { action, xsrf });

    const inputs = `<input type="hidden" name="xsrf" value="${xsrf}"><input type="hidden" name="logout" value="yes">`;
    renderSelfPosting(views, ctx, { action, inputs });
  }

  function showDeviceFormExpired(ctx: KoaContextWithOIDC) {
    const { t } = views.language(ctx);
    const back = { href: views.base + ROUTES.code_verification, name: t('device.title') };
    views.render(ctx, 'message', { title: t('expired.title'), message: t('error.csrf'), back });
  }

  function enterDeviceCode(ctx: KoaContextWithOIDC, error?: Error & { userCode?: string }) {
    if (error?.name === 'AbortedError') return showMessage(ctx, 'deviceDenied');
    // Without a session to hold its token, the form would only fail again.
    if (error && ctx.oidc.session?.exp === undefined) return showDeviceFormExpired(ctx);

    views.render(ctx, 'device', {
      ...formFor(ctx, ROUTES.code_verification),
      values: { user_code: error?.userCode },
      refusal: error && deviceRefusalOf(error),
    });
  }

  function confirmDevice(ctx: KoaContextWithOIDC, userCode: string) {
    const form = formFor(ctx, ROUTES.code_verification);
    views.render(ctx, 'device-confirm', { ...form, userCode, client: clientNameOf(ctx) });
  }

  return {
    languages: views.languages,
    error: errorPage.show,
    confirmLogout,
    loggedOut: (ctx) => showMessage(ctx, 'loggedOut'),
    enterDeviceCode,
    confirmDevice,
    deviceDone: (ctx) => showMessage(ctx, 'deviceDone'),
  };
}

function isBrowsersUnknownPath(ctx: Context): boolean {
  const isUnanswered = ctx.status === 404 && ctx.body === undefined;
  return isUnanswered && ctx.accepts('json', 'html') === 'html';
}

/** Makes a page of what a browser would otherwise see bare: oidc-provider's self-posting form, and a path that is no route. */
export function renderBareAnswers(views: Views, errorPage: ErrorPage): Middleware {
  /** oidc-provider forgets the language on the way to the page that follows a logout. */
  function keepLanguageAfterLogout(ctx: Context) {
    if (ctx.status !== 303) return;
    const location = ctx.response.get('location');
    if (location?.endsWith(`${ROUTES.end_session}/success`)) {
      ctx.redirect(`${location}?ui_locales=${views.language(ctx).tag}`);
    }
  }

  function render(ctx: Context) {
    const form = selfPostingForm(ctx.body);
    if (form) return renderSelfPosting(views, ctx, form);

    if (isBrowsersUnknownPath(ctx)) {
      // Koa's own 404 would turn into 200 once there is a body.
      ctx.status = 404;
      errorPage.show(ctx, notFound('route_unknown', 'no such page'));
    }
    keepLanguageAfterLogout(ctx);
  }

  return (ctx, next) => {
    if (CLIENT_AUTHENTICATED.has(ctx.request.path)) return next();
    return next().then(() => render(ctx));
  };
}
