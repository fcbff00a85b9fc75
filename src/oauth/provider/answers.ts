import type { EventEmitter } from 'node:events';
import type { errors, KoaContextWithOIDC, Provider } from 'oidc-provider';
import type { Failures } from '../../http/failures.ts';
import type { Logger } from '../../log.ts';
import { isLoopback } from '../../values/origin.ts';
import { entryOf } from '../clients/entries.ts';
import { forbidRedirect } from '../internals.ts';

interface Parts {
  failures: Failures;
  log: Logger;
}

/** Adds to oidc-provider's answers what it leaves out, by listening to the events that it emits as it answers. */
export function finishAnswers(provider: Provider, { failures, log }: Parts): void {
  provider.on('grant.success', addBusinessFields);
  provider.on('grant.error', sayWhyGrantIsInvalid);
  provider.on('authorization.error', keepFromStrangersSite);

  // Whatever is not oidc-provider's own error arrives here, our refusals included.
  provider.on('server_error', (ctx: KoaContextWithOIDC, error) => {
    const isPageDrawn = typeof ctx.body === 'string';
    if (isPageDrawn) failures.note(ctx, error);
    else failures.answer(ctx, error);
  });

  // Koa reports here what went wrong with a connection, such as a caller who hung up.
  (provider as EventEmitter).on('error', (err) => log.debug({ err }, 'a connection failed'));
}

function addBusinessFields(ctx: KoaContextWithOIDC): void {
  const { AccessToken, ClientCredentials } = ctx.oidc.entities;
  const token = AccessToken ?? ClientCredentials;
  Object.assign(ctx.body as object, token?.extra);
}

/** oidc-provider gives every `invalid_grant` the same description. */
function sayWhyGrantIsInvalid(ctx: KoaContextWithOIDC, error: errors.OIDCProviderError): void {
  if (error.error !== 'invalid_grant' || !error.error_detail) return;
  Object.assign(ctx.body as object, { error_description: error.error_detail });
}

/** RFC 9700 section 4.11.2: a stranger's client must not have us send a browser to its site with no question asked. */
function keepFromStrangersSite(ctx: KoaContextWithOIDC, error: errors.OIDCProviderError): void {
  const { client, params, route } = ctx.oidc;
  if (route !== 'authorization' || !client || !entryOf(client).self_registered) return;

  const redirect = URL.parse(String(params?.redirect_uri));
  if (!redirect || isLoopback(redirect.hostname)) return;

  forbidRedirect(error);
  ctx.status = 400;
}
