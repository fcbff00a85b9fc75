import type { Context } from 'koa';
import { forbidden, isRefusal, type Refusal } from '../errors.ts';
import type { Callers } from '../http/callers.ts';
import type { Failures } from '../http/failures.ts';
import { bodyParams, type Params } from '../http/params.ts';
import { isSameSecret, type Vault } from '../state/vault.ts';
import type { Views } from './views.ts';

/** What all forms share: their CSRF tokens, and what happens when one is refused. */
export type Forms = ReturnType<typeof createForms>;

/** Fields that are shown again after an error. Never a password or a code. */
const KEPT_FIELDS = ['username', 'mobile', 'email', 'nickname', 'remember-me'];

/** What a page shows of the form that was just posted to it. */
export interface Outcome {
  values?: Params;
  refusal?: Refusal;
  /** The key of a message that is no error. */
  notice?: string;
  /** The seconds until another code may be asked for. */
  cooldown?: number;
}

/** The typed values that a form shows again. */
export const keptValues = (form: Params): Params => Object.fromEntries(KEPT_FIELDS.map((name) => [name, form[name]]));

interface Parts {
  vault: Vault;
  callers: Callers;
  failures: Failures;
  views: Views;
}

/** Makes the handling of posted forms. */
export function createForms({ vault, callers, failures, views }: Parts) {
  /**
   * The token of a page's forms. `tiedTo` names an interaction or a session, whose own cookie the page needs. The
   * browser's cookie has no part in the token, since tabs that are opened at once each set another.
   */
  const csrfToken = (tiedTo: string) => vault.fingerprint('csrf', tiedTo);

  function isOwnToken(ctx: Context, tiedTo: string, sent = ''): boolean {
    // A page of the first release, which may still be open, has a token that is tied to the browser too.
    const firstReleaseToken = vault.fingerprint('csrf', callers.browser(ctx).device, tiedTo);
    return isSameSecret(sent, csrfToken(tiedTo)) || isSameSecret(sent, firstReleaseToken);
  }

  /** What a page's captcha belongs to. It is as hard to guess as a browser's cookie. */
  const captchaTab = (tiedTo: string) => vault.fingerprint('captcha', tiedTo);

  /** Runs `act` on a posted form. If it is refused, `show` draws the form again with the reason and the typed values. */
  async function handle(
    ctx: Context,
    tiedTo: string,
    act: (form: Params) => Promise<unknown>,
    show: (outcome: Outcome) => Promise<void>,
    longestField?: number,
  ): Promise<void> {
    const form = await bodyParams(ctx, longestField);
    try {
      if (!isOwnToken(ctx, tiedTo, form.csrf)) throw forbidden('csrf', 'the form did not come from this page');
      await act(form);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      failures.note(ctx, error);
      await show({ refusal: error, values: keptValues(form) });
    }
  }

  /** An outcome as a page's script takes it. A refusal that names no field is shown beside `defaultField`. */
  function outcomeToJson(ctx: Context, { refusal, notice = '', cooldown }: Outcome, defaultField: string) {
    if (!refusal) return { message: views.language(ctx).t(notice), cooldown };
    return {
      message: views.explain(ctx, refusal),
      field: refusal.field ?? defaultField,
      cooldown: refusal.reason.endsWith('_cooldown') ? refusal.retryAfter : cooldown,
    };
  }

  return { csrfToken, captchaTab, handle, outcomeToJson };
}

/** Whether a page's script has sent the request, and wants JSON in place of a page. */
export const asksForJson = (ctx: Context) => ctx.get('accept') === 'application/json';

/** Redirects with 303, so that the browser follows with a GET even after a form. */
export function seeOther(ctx: Context, location: string): void {
  ctx.status = 303;
  ctx.redirect(location);
}
