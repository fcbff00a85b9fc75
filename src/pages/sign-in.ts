import type { OneTimeCodes } from '../codes/one-time-codes.ts';
import type { Passkeys } from '../factors/passkeys.ts';
import { passwordCredentials } from '../http/credentials.ts';
import type { CodeProof } from '../signin/code.ts';
import type { PasswordProof } from '../signin/password.ts';
import type { Providers } from '../signin/providers.ts';
import type { SignUp } from '../signin/sign-up.ts';
import { CHANNEL_NAMES, type Channel } from '../values/channel.ts';
import { inFlow, type OnCodeForm } from './code-form.ts';
import type { SignInCompletion } from './complete-sign-in.ts';
import { type Flow, type Step, wantsRemembering } from './flow.ts';
import type { Outcome } from './forms.ts';

export type SignInPage = ReturnType<typeof createSignInPage>;

interface Parts {
  passwordProof: PasswordProof;
  codeProof: CodeProof;
  passkeys: Passkeys | undefined;
  offersScan: boolean;
  providers: Providers;
  signUp: SignUp;
  codes: OneTimeCodes;
  completion: SignInCompletion;
  onCodeForm: OnCodeForm;
}

export function createSignInPage({
  passwordProof,
  codeProof,
  passkeys,
  offersScan,
  providers,
  signUp,
  codes,
  completion,
  onCodeForm,
}: Parts) {
  const channels = CHANNEL_NAMES.filter((channel) => codes.canSend[channel]);

  /** The account's own failures can call for a captcha too, which shows only once it has been asked for. */
  async function captchas({ attempt }: Flow, { refusal }: Outcome) {
    const [password, sms, email] = await Promise.all([
      passwordProof.captchaIsDue(attempt),
      codes.captchaIsDue('sms', attempt.caller),
      codes.captchaIsDue('email', attempt.caller),
    ]);
    return { password: password || (refusal?.field === 'imageCode' && attempt.captchaMode !== 'off'), sms, email };
  }

  async function show(flow: Flow, tab: unknown, outcome: Outcome = {}, qrCode?: { url: string; image: string }) {
    flow.render('sign-in', {
      values: { username: flow.interaction.params.login_hint },
      ...outcome,
      tab: qrCode ? 'scan' : (channels.find((channel) => channel === tab) ?? 'password'),
      offersScan,
      qrCode,
      channels,
      offersSms: codes.canSend.sms,
      offersSignUp: await signUp.allows('password', flow.attempt.tenantId),
      captcha: await captchas(flow, outcome),
      providers: providers.offeredTo(flow.attempt.caller.agent),
      passkeyOptions: passkeys?.requestOptions(),
      uid: flow.interaction.uid,
    });
  }

  const byPassword: Step = (flow) =>
    flow.onForm(
      (form) =>
        completion.complete(flow, 'password', { remember: wantsRemembering(form) }, () =>
          passwordProof.prove(flow.attempt, passwordCredentials(form)),
        ),
      (outcome) => show(flow, 'password', outcome),
    );

  const byCode =
    (channel: Channel): Step =>
    (flow) =>
      onCodeForm(flow.ctx, {
        ...inFlow(flow),
        channel,
        purpose: 'login',
        redeem: (credentials, form) =>
          completion.complete(flow, channel, { remember: wantsRemembering(form) }, (holds) =>
            codeProof.prove(flow.attempt, credentials, holds),
          ),
        show: (outcome) => show(flow, channel, outcome),
      });

  return { channels, show, captchas, byPassword, byCode };
}
