import { passwordCredentials } from '../http/credentials.ts';
import type { Register } from '../signin/registration.ts';
import type { SignUp } from '../signin/sign-up.ts';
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

export function signUpStep({ signUp, register, signInPage, completion }: Parts): Step {
  return async (flow) => {
    const show = async (outcome: Outcome = {}) =>
      flow.render('sign-up', { ...outcome, captcha: await signInPage.captchas(flow, outcome) });
    if (flow.ctx.method !== 'POST') {
      return (await signUp.allows('password', flow.attempt.tenantId)) ? show() : seeOther(flow.ctx, flow.url());
    }

    await flow.onForm(
      (form) =>
        completion.complete(flow, 'sign_up', { remember: false }, (holds) =>
          register(flow.attempt, { credentials: passwordCredentials(form) }, holds),
        ),
      show,
    );
  };
}
