import type { Router } from '@koa/router';
import { invalidRequest } from '../../errors.ts';
import { type Params, required } from '../../http/params.ts';
import type { OwnFactors } from '../../self-service/factors.ts';
import type { OwnProfile } from '../../self-service/profile.ts';
import type { OwnSignIns } from '../../self-service/sign-ins.ts';
import type { Providers } from '../../signin/providers.ts';
import type { ProviderRedirects } from '../../signin/redirects.ts';
import { CHANNELS, type Channel } from '../../values/channel.ts';
import type { OnCodeForm } from '../code-form.ts';
import type { ErrorPage } from '../error-page.ts';
import { type Forms, seeOther } from '../forms.ts';
import type { Views } from '../views.ts';
import { factorHandlers } from './factors.ts';
import { type AccountAction, formHandler, redirectAsDone } from './forms.ts';
import { identityHandlers } from './identities.ts';
import type { AccountPage } from './overview.ts';
import type { AccountHandler, AccountRequest, SignedIn } from './request.ts';

interface Parts {
  ownProfile: OwnProfile;
  ownSignIns: OwnSignIns;
  ownFactors: OwnFactors;
  providers: Providers;
  redirects: ProviderRedirects;
  views: Views;
  forms: Forms;
  errorPage: ErrorPage;
  onCodeForm: OnCodeForm;
  signedIn: SignedIn;
  show: AccountPage;
}

/** Sends the user to sign in again before a form whose action would ask for that. */
function needsRecentSignIn(handle: AccountHandler): AccountHandler {
  return async (request) => {
    if (!request.isRecent) return seeOther(request.ctx, request.signInAgainUrl);
    return handle(request);
  };
}

/** Mounts the account page, on which users manage their own account, and the routes of its forms. */
export function accountRoutes(router: Router, parts: Parts): void {
  const { ownProfile, ownSignIns, views, forms, errorPage, onCodeForm, signedIn, show } = parts;
  const factors = factorHandlers(parts);
  const identities = identityHandlers(parts);

  /** Answers an action that has ended this session too. `key` names the texts. */
  function showSignedOut({ ctx, user, url }: AccountRequest, key: string) {
    const { t } = views.language(ctx);
    const back = { href: url('', { tenant_id: user.tenantId }), name: t('account.title') };
    views.render(ctx, 'message', { title: t(`${key}.title`), message: t(`${key}.text`), back });
  }

  async function setPassword(request: AccountRequest, form: Params) {
    await ownProfile.setPassword(request, required(form, 'password'));
    showSignedOut(request, 'account.passwordSet');
  }

  async function setNickname(request: AccountRequest, form: Params) {
    await ownProfile.change(request, { nickname: form.nickname?.trim() || null });
    redirectAsDone(request, 'nickname');
  }

  /** Sends a code to a new mobile or email, or takes that code and sets the address. */
  function setAddress(request: AccountRequest, channel: Channel) {
    const { ctx, user, caller, tiedTo } = request;
    const purpose = CHANNELS[channel].address;
    return onCodeForm(ctx, {
      channel,
      tenantId: user.tenantId,
      purpose,
      tiedTo,
      caller,
      async redeem(credentials) {
        await ownProfile.setAddress(request, credentials);
        redirectAsDone(request, purpose);
      },
      show: (outcome) => show(request, { ...outcome, channel }),
    });
  }

  async function deleteAccount(request: AccountRequest, form: Params) {
    if (!form.confirm) throw invalidRequest('not_confirmed', 'confirm that the account is to be deleted');
    await ownProfile.delete(request);

    const { t } = views.language(request.ctx);
    views.render(request.ctx, 'message', { title: t('account.deleted.title'), message: t('account.deleted.text') });
  }

  async function endSignIn(request: AccountRequest, { id = '' }: Params) {
    await ownSignIns.end(request, id);
    redirectAsDone(request, 'signedOut');
  }

  async function signOutEverywhere(request: AccountRequest) {
    await ownSignIns.endAll(request);
    showSignedOut(request, 'account.signedOutEverywhere');
  }

  async function withdrawConsent(request: AccountRequest, { id = '' }: Params) {
    await ownSignIns.withdraw(request, id);
    redirectAsDone(request, 'withdrawn');
  }

  const onForm = (act: AccountAction) => formHandler(forms, act, show);

  /** By the path below /account to which each form posts. */
  const formHandlers: Record<string, AccountHandler> = {
    password: needsRecentSignIn(onForm(setPassword)),
    nickname: onForm(setNickname),
    mobile: needsRecentSignIn((request) => setAddress(request, 'sms')),
    email: needsRecentSignIn((request) => setAddress(request, 'email')),
    delete: needsRecentSignIn(onForm(deleteAccount)),
    'remove-factor': needsRecentSignIn(factors.remove),
    'recovery-codes': needsRecentSignIn(factors.renewCodes),
    link: needsRecentSignIn(identities.startLink),
    unlink: needsRecentSignIn(identities.unlink),
    'end-session': onForm(endSignIn),
    'end-grant': onForm(endSignIn),
    'sign-out-everywhere': onForm(signOutEverywhere),
    withdraw: onForm(withdrawConsent),
  };

  function mount(method: 'get' | 'post', path: string, handle: AccountHandler): void {
    router[method](path, errorPage.catcher, signedIn(handle));
  }

  mount('get', '/account/add-factor', needsRecentSignIn(factors.showSetUp));
  mount('post', '/account/add-factor', needsRecentSignIn(factors.add));
  for (const [name, handle] of Object.entries(formHandlers)) {
    mount('post', `/account/${name}`, handle);
    // A refused form leaves this path in the address bar.
    mount('get', `/account/${name}`, show);
  }
  mount('get', '/account/linked', identities.finishLink);
  mount('get', '/account', show);
  router.get('/', (ctx) => seeOther(ctx, `${views.base}/account${ctx.search}`));
}
