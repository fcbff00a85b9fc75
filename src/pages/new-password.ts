import { type Params, required } from '../http/params.ts';
import type { NewPasswords } from '../signin/new-password.ts';
import type { SignInCompletion } from './complete-sign-in.ts';
import type { Step } from './flow.ts';
import type { Outcome } from './forms.ts';

interface Parts {
  newPasswords: NewPasswords;
  completion: SignInCompletion;
}

/** Makes the page that renews an expired password. */
export function newPasswordStep({ newPasswords, completion }: Parts): Step {
  return completion.pageFor('renew_password', async (flow, pending) => {
    const { proved } = pending;

    async function show(outcome: Outcome = {}) {
      flow.render('new-password', { ...outcome, username: proved.user.username });
    }

    function renew(form: Params) {
      const prove = () => newPasswords.renew(flow.attempt, proved, required(form, 'password'));
      return completion.resume(flow, pending, prove, 'password_change');
    }

    if (flow.ctx.method !== 'POST') return show();
    await flow.onForm(renew, show);
  });
}
