import { required } from '../http/params.ts';
import type { NewPasswords } from '../signin/new-password.ts';
import type { Channel } from '../values/channel.ts';
import { inFlow, type OnCodeForm } from './code-form.ts';
import type { SignInCompletion } from './complete-sign-in.ts';
import type { Step } from './flow.ts';
import type { Outcome } from './forms.ts';
import type { SignInPage } from './sign-in.ts';

export const RESET_STEPS: Record<Channel, string> = { sms: 'reset', email: 'reset-email' };

interface Parts {
  newPasswords: NewPasswords;
  signInPage: SignInPage;
  completion: SignInCompletion;
  onCodeForm: OnCodeForm;
}

export const resetStep =
  ({ newPasswords, signInPage, completion, onCodeForm }: Parts) =>
  (channel: Channel): Step =>
  async (flow) => {
    const { channels } = signInPage;
    const show = async (outcome: Outcome = {}) =>
      flow.render('reset', {
        ...outcome,
        channel,
        channels,
        steps: RESET_STEPS,
        captcha: await signInPage.captchas(flow, outcome),
      });
    if (flow.ctx.method !== 'POST') return show();

    await onCodeForm(flow.ctx, {
      ...inFlow(flow),
      channel,
      purpose: 'reset',
      redeem: (credentials, form) =>
        completion.complete(flow, 'reset', { remember: false }, (holds) =>
          newPasswords.reset(flow.attempt, credentials, required(form, 'password'), holds),
        ),
      show,
    });
  };
