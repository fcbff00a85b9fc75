import type { Router } from '@koa/router';
import type { Context } from 'koa';
import { administratorOf } from '../admin/administrator.ts';
import type { AdminOperation } from '../admin/operation.ts';
import type { InTurn } from '../admin/turns.ts';
import type { Settings } from '../config/settings.ts';
import { isRefusal } from '../errors.ts';
import { bodyLimitOf } from '../http/body.ts';
import type { Failures } from '../http/failures.ts';
import { type Params, toParams } from '../http/params.ts';
import type { AccountRequest, SignedIn } from '../pages/account/request.ts';
import type { ErrorPage } from '../pages/error-page.ts';
import { type Forms, type Outcome, seeOther } from '../pages/forms.ts';
import type { PageData, Views } from '../pages/views.ts';
import type { Store } from '../state/store.ts';
import { assertPrecautionsTaken, findAction, markAsSent } from './actions.ts';
import { activityPages } from './activity.ts';
import { createApi } from './api.ts';
import { auditCsv } from './audit-csv.ts';
import { clientPages } from './clients.ts';
import { organizationPages } from './organization.ts';
import type { ConsolePage, Visit } from './page.ts';
import { userPages } from './users.ts';
import { createConsoleViews } from './views.ts';

const PAGES = [...activityPages, ...userPages, ...organizationPages, ...clientPages];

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

/**
 * Mounts the console, the administrators' pages under /admin. The pages read and change everything through the admin
 * API's own operations, so they have no rule of their own on who may do what.
 */
export function consoleRoutes(router: Router, parts: Parts): void {
  const { settings, operations, inTurn, signedIn, store, forms, failures, errorPage } = parts;
  const { render, urlOf } = createConsoleViews(parts);

  /** Refuses a user who is no administrator. */
  function beginVisit({ ctx, user, caller }: AccountRequest): Visit {
    const admin = administratorOf(user, { actor: user.id, address: caller.address });
    return { api: createApi(operations, admin), admin, path: toParams(ctx.params ?? {}), query: toParams(ctx.query) };
  }

  /** A whole page takes one turn, however many operations it runs. */
  async function serve(request: AccountRequest, handle: Handler): Promise<void> {
    try {
      const visit = beginVisit(request);
      await inTurn(visit.admin, () => handle(request, visit));
    } catch (error) {
      if (!isRefusal(error)) throw error;
      failures.note(request.ctx, error);
      render(request, 'refused', { refusal: error });
    }
  }

  async function showPage(page: ConsolePage, request: AccountRequest, visit: Visit, extra?: PageData): Promise<void> {
    const loaded = await page.load(visit);
    const isUnconfined = visit.admin.confinedTo === undefined;
    const mayEditClients = isUnconfined && settings.admin.editClients;
    render(request, page.template, { ...loaded, isUnconfined, mayEditClients, ...extra });
  }

  /** Redirects, so that a reload does not post the form again. `done` has the next page say that it has worked. */
  function redirectAfterAction(ctx: Context, path: string, query?: Params): void {
    seeOther(ctx, urlOf(ctx, path, { ...query, done: '1' }));
  }

  async function runAction(page: ConsolePage, request: AccountRequest, visit: Visit, form: Params): Promise<void> {
    const action = findAction(page, form);
    assertPrecautionsTaken(action, form, request);
    if (action.once) await markAsSent(store, form);

    const next = await action.run(visit, form);

    const { ctx } = request;
    if (next?.showOnce) return showPage(page, request, visit, { showOnce: next.showOnce });
    if (next?.goTo) return redirectAfterAction(ctx, next.goTo);
    redirectAfterAction(ctx, ctx.path.slice('/admin'.length), visit.query);
  }

  /** If the form is refused, the page is shown again with the reason and with what was typed. */
  function receiveForm(page: ConsolePage, request: AccountRequest, visit: Visit): Promise<void> {
    // Set only once the form has passed the CSRF check, so that another site cannot fill a form in.
    let typed: Params | undefined;

    function act(form: Params) {
      typed = form;
      return runAction(page, request, visit, form);
    }
    const show = ({ refusal }: Outcome) => showPage(page, request, visit, { typed, refusal });
    return forms.handle(request.ctx, request.tiedTo, act, show, bodyLimitOf(request.ctx.path));
  }

  async function downloadAuditTrail({ ctx }: AccountRequest, visit: Visit): Promise<void> {
    ctx.body = await auditCsv(visit);
    ctx.attachment('audit.csv');
  }

  function mount(method: 'get' | 'post', path: string, handle: Handler): void {
    const middleware = signedIn((request) => serve(request, handle), { isConsole: true });
    router[method](`/admin${path}`, errorPage.catcher, middleware);
  }

  for (const page of PAGES) {
    mount('get', page.path, (request, visit) => showPage(page, request, visit));
    mount('post', page.path, (request, visit) => receiveForm(page, request, visit));
  }
  mount('get', '/audit.csv', downloadAuditTrail);
}
