import type { Context } from 'koa';
import type { Settings } from '../config/settings.ts';
import type { Refusal } from '../errors.ts';
import { languagesOf } from '../http/callers.ts';
import { basePathOf } from '../http/edge.ts';
import { readViewFiles } from '../views/files.ts';
import { type Language, languageTags, loadLanguages } from '../views/languages.ts';
import { compileTemplates } from '../views/templates.ts';
import { loadAssets } from './assets.ts';

/** The pages' templates, texts and assets, with the function that renders a page. */
export type Views = ReturnType<typeof loadViews>;

/** What every template may be given, beside its own data. */
export interface PageData {
  /** Shown beside its field, or at the top. */
  refusal?: Refusal;
  /** The key of a message that is no error. */
  notice?: string;
  [name: string]: unknown;
}

/**
 * The pages' Content-Security-Policy. It has no form-action: browsers apply that to every redirect that follows a form,
 * and the last of those are the client's own, to hosts that we cannot know.
 */
function contentSecurityPolicy(logo: string, frameAncestors = ["'none'"]): string {
  const logoOrigin = /^https?:/.test(logo) ? ` ${new URL(logo).origin}` : '';
  const own = ['script-src', 'style-src', 'font-src', 'connect-src'].map((directive) => `${directive} 'self'`);
  return [
    "default-src 'none'",
    ...own,
    `img-src 'self' data:${logoOrigin}`,
    "base-uri 'none'",
    `frame-ancestors ${frameAncestors.join(' ')}`,
  ].join('; ');
}

/** A longer wait than this is told in minutes. */
const LONGEST_WAIT_IN_SECONDS = 90;

function describeWait({ t }: Language, seconds: number): string {
  if (seconds > LONGEST_WAIT_IN_SECONDS) return t('time.minutes', { n: Math.ceil(seconds / 60) });
  return t('time.seconds', { n: seconds });
}

/** Loads what the pages are made from, with the operator's own files and brand over the built-in ones. */
export function loadViews(home: string, issuer: string, settings: Settings) {
  const base = basePathOf(issuer);
  const hasOwnViews = Boolean(settings.views);
  const files = readViewFiles(home, settings.views);
  const eta = compileTemplates(files, hasOwnViews);
  const assets = loadAssets(files, settings.brand, home, base);
  const pickLanguage = loadLanguages(files, hasOwnViews);

  const headers = {
    'Content-Security-Policy': contentSecurityPolicy(assets.logo),
    'X-Frame-Options': 'DENY',
    'Referrer-Policy': 'no-referrer',
  };
  const commonData = {
    base,
    asset: assets.url,
    brand: { ...settings.brand, logo: assets.logo },
    minLength: settings.passwords.minLength,
    captchaType: settings.captcha.type,
    captchaSize: { width: settings.captcha.width, height: settings.captcha.height },
  };

  const language = (ctx: Context) => pickLanguage(languagesOf(ctx));

  /** Words a refusal for the user: by its reason if there is a text for that, or else by its error code. */
  function explain(ctx: Context, { reason, error, retryAfter = 0 }: Refusal): string {
    const texts = language(ctx);
    // With the captcha of the type "work", there is no picture to read again.
    const isAboutWork = settings.captcha.type === 'work' && reason.startsWith('captcha_');
    const reasonKey = isAboutWork ? 'error.work' : `error.${reason}`;
    const key = [reasonKey, `error.${error}`].find(texts.has) ?? 'error.invalid_request';
    return texts.t(key, { wait: describeWait(texts, retryAfter), minLength: commonData.minLength });
  }

  return {
    base,
    languages: languageTags(files),
    language,
    explain,
    serveAsset: assets.serve,

    /** Lets `sources` frame the page just rendered. It is for a page that takes no click, and works in a client's hidden frame. */
    allowFraming(ctx: Context, sources: string[]) {
      if (sources.length === 0) return;
      ctx.set('Content-Security-Policy', contentSecurityPolicy(assets.logo, sources));
      ctx.remove('X-Frame-Options');
    },

    /** Answers with a template, in the language that the request asks for. */
    render(ctx: Context, template: string, { refusal, ...data }: PageData = {}) {
      const { tag, t, has } = language(ctx);
      const error = refusal && { field: refusal.field, message: explain(ctx, refusal) };
      const providerName = (name: string) => (has(`provider.${name}`) ? t(`provider.${name}`) : name);
      const listOf = (items: string[]) => new Intl.ListFormat(tag.replace('_', '-')).format(items);

      ctx.set(headers);
      ctx.body = eta.render(`@${template}`, {
        ...commonData,
        lang: tag,
        t,
        has,
        providerName,
        listOf,
        values: {},
        error,
        ...data,
      });
      ctx.type = 'html';
    },
  };
}
