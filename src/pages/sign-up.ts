import { passwordCredentials } from '../http/credentials.ts';
import type { Params } from '../http/params.ts';
import type { Register } from '../signin/registration.ts';
import type { SignUp } from '../signin/sign-up.ts';
import type { Holds } from '../state/single-use.ts';
import type { SignInCompletion } from './complete-sign-in.ts';
import type { Step } from './flow.ts';
import { type Outcome, seeOther } from './forms.ts';
import type { SignInPage } from './sign-in.ts';

interface Parts {
  signUp: SignUp;
  register: Register;
  signInPage: SignInPage;
  completion: SignInCompletion;
}

/** Makes the page on which someone signs up with a username and a password. */
export function signUpStep({ signUp, register, signInPage, completion }: Parts): Step {
  return async (flow) => {
    async function show(outcome: Outcome = {}) {
      flow.render('sign-up', { ...outcome, captcha: await signInPage.captchasDue(flow, outcome) });
    }

    function createUser(form: Params) {
      const prove = (holds: Holds) => register(flow.attempt, { credentials: passwordCredentials(form) }, holds);
      return completion.complete(flow, 'sign_up', { remember: false }, prove);
    }

    // `register` refuses a posted form by itself where signing up is not allowed.
    if (flow.ctx.method === 'POST') return flow.onForm(createUser, show);

    const isAllowed = await signUp.allows('password', flow.attempt.tenantId);
    if (!isAllowed) return seeOther(flow.ctx, flow.url());
    return show();
  };
}
