import { type Params, required } from '../../http/params.ts';
import type { OwnFactors } from '../../self-service/factors.ts';
import { beginEnrolment, finishEnrolment } from '../enrolment.ts';
import type { Forms, Outcome } from '../forms.ts';
import type { Views } from '../views.ts';
import { formHandler, redirectAsDone } from './forms.ts';
import type { AccountPage } from './overview.ts';
import type { AccountRequest } from './request.ts';

interface Parts {
  ownFactors: OwnFactors;
  forms: Forms;
  views: Views;
  show: AccountPage;
}

/** Makes the handlers of the account page's forms for second factors. */
export function factorHandlers({ ownFactors, forms, views, show }: Parts) {
  function showRecoveryCodes({ ctx, url }: AccountRequest, codes: string[]) {
    views.render(ctx, 'recovery-codes', { codes, next: url() });
  }

  async function showSetUp(request: AccountRequest, outcome: Outcome = {}) {
    const { ctx, url, tiedTo } = request;
    const enrolment = await beginEnrolment(ownFactors, request);
    views.render(ctx, 'enrol', { ...outcome, ...enrolment, url, step: 'add-factor', csrf: forms.csrfToken(tiedTo) });
  }

  async function add(request: AccountRequest, form: Params) {
    const newCodes = await finishEnrolment(ownFactors, request, form);
    if (newCodes) return showRecoveryCodes(request, newCodes);
    redirectAsDone(request, 'factorAdded');
  }

  async function remove(request: AccountRequest, form: Params) {
    await ownFactors.remove(request, required(form, 'id'));
    redirectAsDone(request, 'factorRemoved');
  }

  async function renewCodes(request: AccountRequest) {
    const newCodes = await ownFactors.renewRecoveryCodes(request);
    showRecoveryCodes(request, newCodes);
  }

  return {
    showSetUp,
    add: formHandler(forms, add, showSetUp),
    remove: formHandler(forms, remove, show),
    renewCodes: formHandler(forms, renewCodes, show),
  };
}
