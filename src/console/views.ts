// Draws the console's templates, and builds the links between its pages.

import type { Context } from 'koa';
import type { Settings } from '../config/settings.ts';
import type { Refusal } from '../errors.ts';
import { type Params, toParams } from '../http/params.ts';
import type { AccountRequest } from '../pages/account/request.ts';
import type { Forms } from '../pages/forms.ts';
import type { PageData, Views } from '../pages/views.ts';
import { randomToken } from '../state/vault.ts';
import type { Language } from '../views/languages.ts';
import { inputsFor } from './fields.ts';

interface Parts {
  settings: Settings;
  issuer: string;
  forms: Forms;
  views: Views;
}

/** Makes the console's layer on `views`, which adds what all of its templates need. */
export function createConsoleViews({ settings, issuer, forms, views }: Parts) {
  /** The URL of a path below /admin. It keeps the language that the request asks for. */
  function urlOf(ctx: Context, path: string, query: Params = {}): string {
    const { ui_locales } = toParams(ctx.query);
    const search = new URLSearchParams();
    for (const [name, value] of Object.entries({ ui_locales, ...query })) {
      if (value) search.set(name, value);
    }
    const url = `${views.base}/admin${path}`;
    return search.size > 0 ? `${url}?${search}` : url;
  }

  /** Prefers the console's own text for the reason, then that of the other pages, and then the API's description. */
  function explain({ t, has }: Language, refusal: Refusal): string {
    const key = [`console.error.${refusal.reason}`, `error.${refusal.reason}`].find(has);
    if (key) return t(key, settings.passwords);
    return t('console.refused', { why: refusal.message });
  }

  /** Answers with a template of views/console. A `refusal` is shown at the top of the page. */
  function render(request: AccountRequest, template: string, { refusal, ...data }: PageData): void {
    const { ctx } = request;
    const language = views.language(ctx);
    const { done, ...query } = toParams(ctx.query);
    const timeFormat = new Intl.DateTimeFormat(language.tag, {
      dateStyle: 'medium',
      timeStyle: 'medium',
      hourCycle: 'h23',
    });

    views.render(ctx, `console/${template}`, {
      ...data,
      issuer,
      query,
      here: ctx.path.replace(/^\/admin|\/$/g, ''),
      me: request.user.username,
      accountUrl: request.url(),
      signInAgainUrl: request.isRecent ? undefined : request.signInAgainUrl,
      csrf: forms.csrfToken(request.tiedTo),
      notice: done && !refusal ? 'console.done' : undefined,
      fault: refusal && { field: refusal.field, message: explain(language, refusal) },
      href: (path: string, linkQuery?: Params) => urlOf(ctx, path, linkQuery),
      timeOf: (time: string) => timeFormat.format(new Date(time)),
      once: randomToken(),
      inputsFor,
    });
  }

  return { urlOf, render };
}
