import { required } from '../http/params.ts';
import type { NewPasswords } from '../signin/new-password.ts';
import type { SignInCompletion } from './complete-sign-in.ts';
import type { Step } from './flow.ts';

interface Parts {
  newPasswords: NewPasswords;
  completion: SignInCompletion;
}

/** The page that renews an expired password. */
export const newPasswordStep = ({ newPasswords, completion }: Parts): Step =>
  completion.pageFor('renew_password', async (flow, pending) => {
    const { proved } = pending;
    const show = async (outcome = {}) => flow.render('new-password', { ...outcome, username: proved.user.username });
    if (flow.ctx.method !== 'POST') return show();
    await flow.onForm(
      (form) =>
        completion.resume(
          flow,
          pending,
          () => newPasswords.renew(flow.attempt, proved, required(form, 'password')),
          'password_change',
        ),
      show,
    );
  });
