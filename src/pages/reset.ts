import type { CodeCredentials } from '../codes/one-time-codes.ts';
import { type Params, required } from '../http/params.ts';
import type { NewPasswords } from '../signin/new-password.ts';
import type { Holds } from '../state/single-use.ts';
import type { Channel } from '../values/channel.ts';
import { inFlow, type OnCodeForm } from './code-form.ts';
import type { SignInCompletion } from './complete-sign-in.ts';
import type { Flow, Step } from './flow.ts';
import type { Outcome } from './forms.ts';
import type { SignInPage } from './sign-in.ts';

/** The step of the reset page for each channel. */
export const RESET_STEPS: Record<Channel, string> = { sms: 'reset', email: 'reset-email' };

interface Parts {
  newPasswords: NewPasswords;
  signInPage: SignInPage;
  completion: SignInCompletion;
  onCodeForm: OnCodeForm;
}

/** Makes the page that sets a forgotten password with a code, and then signs the user in. Each channel has its own step. */
export function resetStep({ newPasswords, signInPage, completion, onCodeForm }: Parts): (channel: Channel) => Step {
  async function serve(flow: Flow, channel: Channel) {
    async function show(outcome: Outcome = {}) {
      flow.render('reset', {
        ...outcome,
        channel,
        channels: signInPage.channels,
        steps: RESET_STEPS,
        captcha: await signInPage.captchasDue(flow, outcome),
      });
    }

    function redeem(credentials: CodeCredentials, form: Params) {
      const prove = (holds: Holds) => newPasswords.reset(flow.attempt, credentials, required(form, 'password'), holds);
      return completion.complete(flow, 'reset', { remember: false }, prove);
    }

    if (flow.ctx.method !== 'POST') return show();
    await onCodeForm(flow.ctx, { ...inFlow(flow), channel, purpose: 'reset', redeem, show });
  }

  return (channel) => (flow) => serve(flow, channel);
}
