import type { Router } from '@koa/router';
import type { Context } from 'koa';
import { administratorOf } from '../admin/administrator.ts';
import type { AdminOperation } from '../admin/route.ts';
import type { InTurn } from '../admin/turns.ts';
import type { Settings } from '../config/settings.ts';
import { conflict, invalidRequest, isRefusal, type Refusal } from '../errors.ts';
import { bodyLimitOf } from '../http/body.ts';
import type { Failures } from '../http/failures.ts';
import { type Params, required, toParams } from '../http/params.ts';
import type { AccountRequest, SignedIn } from '../pages/account/request.ts';
import type { ErrorPage } from '../pages/error-page.ts';
import { type Forms, seeOther } from '../pages/forms.ts';
import type { Views } from '../pages/views.ts';
import { assertRecent } from '../self-service/holder.ts';
import type { Store } from '../state/store.ts';
import { digest, randomToken } from '../state/vault.ts';
import { activityPages, auditCsv } from './activity.ts';
import { clientPages } from './clients.ts';
import { inputsFor } from './fields.ts';
import { organizationPages } from './organization.ts';
import type { Api, ConsolePage, Visit } from './page.ts';
import { userPages } from './users.ts';

const SENT_FORM_TTL = 30 * 86_400;

interface Parts {
  settings: Settings;
  issuer: string;
  operations: AdminOperation[];
  inTurn: InTurn;
  signedIn: SignedIn;
  store: Store;
  forms: Forms;
  views: Views;
  failures: Failures;
  errorPage: ErrorPage;
}

type Handler = (request: AccountRequest, visit: Visit) => Promise<void>;

/** The console is a shell on the admin API's own operations, so it has no rule of its own on who may do what. */
export function consoleRoutes(
  router: Router,
  { settings, issuer, operations, inTurn, signedIn, store, forms, views, failures, errorPage }: Parts,
): void {
  const byLine = new Map(
    operations.map((one) => [`${one.method.toUpperCase()} ${one.path.replace('/admin/api', '')}`, one]),
  );

  function urlOf(ctx: Context, path: string, query: Params = {}) {
    const given = Object.entries({ ui_locales: toParams(ctx.query).ui_locales, ...query }).filter(([, value]) => value);
    return `${views.base}/admin${path}${given.length > 0 ? `?${new URLSearchParams(given as [string, string][])}` : ''}`;
  }

  function render(
    { ctx, user, tiedTo, isRecent, signInAgainUrl, url }: AccountRequest,
    template: string,
    data: object,
    refusal?: Refusal,
  ) {
    const { tag, t, has } = views.language(ctx);
    const { done, ...query } = toParams(ctx.query);
    const here = ctx.path.replace(/^\/admin|\/$/g, '');
    const clock = new Intl.DateTimeFormat(tag, { dateStyle: 'medium', timeStyle: 'medium', hourCycle: 'h23' });
    const reasonKey = refusal && [`console.error.${refusal.reason}`, `error.${refusal.reason}`].find(has);
    views.render(ctx, `console/${template}`, {
      ...data,
      issuer,
      query,
      here,
      me: user.username,
      accountUrl: url(),
      signInAgainUrl: isRecent ? undefined : signInAgainUrl,
      csrf: forms.csrfToken(tiedTo),
      notice: done && !refusal ? 'console.done' : undefined,
      fault: refusal && {
        field: refusal.field,
        message: reasonKey ? t(reasonKey, settings.passwords) : t('console.refused', { why: refusal.message }),
      },
      href: (path: string, more?: Params) => urlOf(ctx, path, more),
      timeOf: (time: string) => clock.format(new Date(time)),
      once: randomToken(),
      inputsFor,
    });
  }

  const asAdministrator = (handle: Handler) =>
    signedIn(
      async (request) => {
        const { ctx, user, caller } = request;
        try {
          const admin = administratorOf(user, { actor: user.id, address: caller.address });
          const api = ((line, call = {}) => (byLine.get(line) as AdminOperation).perform(admin, call)) as Api;
          const visit = { api, admin, path: toParams(ctx.params ?? {}), query: toParams(ctx.query) };
          await inTurn(admin, () => handle(request, visit));
        } catch (error) {
          if (!isRefusal(error)) throw error;
          failures.note(ctx, error);
          render(request, 'refused', {}, error);
        }
      },
      { comesBack: true },
    );

  function mount({ path, template, load, actions = {} }: ConsolePage) {
    async function show(request: AccountRequest, visit: Visit, more: object = {}, refusal?: Refusal) {
      const isUnconfined = visit.admin.confinedTo === undefined;
      const may = { isUnconfined, mayEditClients: isUnconfined && settings.admin.editClients };
      render(request, template, { ...(await load(visit)), ...may, ...more }, refusal);
    }

    const post: Handler = (request, visit) => {
      const { ctx, tiedTo } = request;
      let typed: Params | undefined;
      async function act(form: Params) {
        typed = form;
        const action = Object.hasOwn(actions, form.action ?? '') ? actions[form.action as string] : undefined;
        if (!action) throw invalidRequest('parameter_invalid', 'this page has no such action');
        const risk = typeof action.risk === 'function' ? action.risk(form) : action.risk;
        if (risk) assertRecent(request);
        if (risk === 'dangerous' && !form.confirmed)
          throw invalidRequest('confirmation_missing', 'tick the box to confirm');
        if (action.once && !(await store.add(`console_form:${digest(required(form, 'once'))}`, {}, SENT_FORM_TTL)))
          throw conflict('already_sent', 'this form has already been sent');
        const result = (await action.run(visit, form)) ?? {};
        if ('showOnce' in result) return show(request, visit, result);
        const query = { ...('goTo' in result ? {} : visit.query), done: '1' };
        seeOther(ctx, urlOf(ctx, 'goTo' in result ? String(result.goTo) : ctx.path.slice('/admin'.length), query));
      }
      return forms.handle(
        ctx,
        tiedTo,
        act,
        ({ refusal }) => show(request, visit, { typed }, refusal),
        bodyLimitOf(ctx.path),
      );
    };

    router.get(`/admin${path}`, errorPage.catcher, asAdministrator(show));
    router.post(`/admin${path}`, errorPage.catcher, asAdministrator(post));
  }

  for (const page of [...activityPages, ...userPages, ...organizationPages, ...clientPages]) mount(page);
  router.get(
    '/admin/audit.csv',
    errorPage.catcher,
    asAdministrator(async ({ ctx }, visit) => {
      ctx.body = await auditCsv(visit);
      ctx.attachment('audit.csv');
    }),
  );
}
