import type { Context, Middleware } from 'koa';
import { errors } from 'oidc-provider';
import type { ClientList } from '../config/client-list.ts';
import { isRefusal } from '../errors.ts';
import type { Failures } from '../http/failures.ts';
import { ACCOUNT_CLIENT } from '../oauth/clients/entries.ts';
import type { Views } from './views.ts';

/** The page that a browser sees when its request has failed. */
export type ErrorPage = ReturnType<typeof createErrorPage>;

/** Makes the error page. `show` draws it, and `catcher` is the middleware that shows it for whatever a route throws. */
export function createErrorPage(views: Views, clients: ClientList, failures: Failures) {
  /** Where to begin again: the app's own address, from clients.json and never from the request. */
  function wayBack(ctx: Context) {
    if (ctx.query.client_id === ACCOUNT_CLIENT || ctx.path.startsWith('/account')) {
      return { href: `${views.base}/account`, name: views.language(ctx).t('account.title') };
    }

    const client = clients.get(String(ctx.query.client_id));
    if (!client) return undefined;
    const redirect = client.redirect_uris.find((uri) => /^https?:/.test(uri));
    const href = client.client_uri ?? (redirect && new URL(redirect).origin);
    return href && { href, name: client.client_name ?? client.client_id };
  }

  function describe(ctx: Context, error: unknown) {
    const { t } = views.language(ctx);
    if (error instanceof errors.SessionNotFound) return { title: t('expired.title'), message: t('expired.text') };

    const title = t('failure.title');
    if (error instanceof errors.OIDCProviderError) {
      return { title, message: t('error.invalid_request'), detail: `${error.error}: ${error.error_description}` };
    }
    if (!isRefusal(error)) return { title, message: t('error.server_error') };

    const detail = error.status === 400 ? error.message : undefined;
    return { title, message: views.explain(ctx, error), detail };
  }

  const show = (ctx: Context, error: unknown) =>
    views.render(ctx, 'message', { ...describe(ctx, error), back: wayBack(ctx) });

  const catcher: Middleware = async (ctx, next) => {
    try {
      await next();
    } catch (error) {
      if (error instanceof errors.OIDCProviderError) ctx.status = error.statusCode;
      else failures.note(ctx, error);
      show(ctx, error);
    }
  };

  return { show, catcher };
}
