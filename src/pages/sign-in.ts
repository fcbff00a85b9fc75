import type { CodeCredentials, OneTimeCodes } from '../codes/one-time-codes.ts';
import type { Passkeys } from '../factors/passkeys.ts';
import { passwordCredentials } from '../http/credentials.ts';
import type { Params } from '../http/params.ts';
import type { CodeProof } from '../signin/code.ts';
import type { PasswordProof } from '../signin/password.ts';
import type { Providers } from '../signin/providers.ts';
import type { SignUp } from '../signin/sign-up.ts';
import type { Holds } from '../state/single-use.ts';
import { CHANNEL_NAMES, type Channel } from '../values/channel.ts';
import { inFlow, type OnCodeForm } from './code-form.ts';
import type { SignInCompletion } from './complete-sign-in.ts';
import { type Flow, type Step, wantsRemembering } from './flow.ts';
import type { Outcome } from './forms.ts';

/** The sign-in page, with the steps that take its forms. */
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

/** The code that an app is to scan: what it says, and its picture. */
interface QrCode {
  url: string;
  image: string;
}

type Tab = 'password' | 'scan' | Channel;

/** Makes the sign-in page, which has a tab for the password, one for each channel of codes, and one for a QR code. */
export function createSignInPage(parts: Parts) {
  const { passwordProof, codeProof, passkeys, offersScan, providers, signUp, codes, completion, onCodeForm } = parts;
  const channels = CHANNEL_NAMES.filter((channel) => codes.canSend[channel]);

  /** Says which of the forms must show a captcha. */
  async function captchasDue({ attempt }: Flow, { refusal }: Outcome) {
    const [password, sms, email] = await Promise.all([
      passwordProof.captchaIsDue(attempt),
      codes.captchaIsDue('sms', attempt.caller),
      codes.captchaIsDue('email', attempt.caller),
    ]);
    // The account's own failures can call for a captcha too, which shows only once it has been asked for.
    const wasAskedFor = refusal?.field === 'imageCode' && attempt.captchaMode !== 'off';
    return { password: password || wasAskedFor, sms, email };
  }

  /** A channel that cannot send has no tab, and gives way to the password. */
  function tabToShow(wanted: Tab, qrCode: QrCode | undefined): Tab {
    if (qrCode) return 'scan';
    return channels.find((channel) => channel === wanted) ?? 'password';
  }

  async function show(flow: Flow, tab: Tab, outcome: Outcome = {}, qrCode?: QrCode) {
    flow.render('sign-in', {
      values: { username: flow.interaction.params.login_hint },
      ...outcome,
      tab: tabToShow(tab, qrCode),
      offersScan,
      qrCode,
      channels,
      offersSms: codes.canSend.sms,
      offersSignUp: await signUp.allows('password', flow.attempt.tenantId),
      captcha: await captchasDue(flow, outcome),
      providers: providers.offeredTo(flow.attempt.caller.agent),
      passkeyOptions: passkeys?.requestOptions(),
      uid: flow.interaction.uid,
    });
  }

  function signInByPassword(flow: Flow, form: Params) {
    const prove = () => passwordProof.prove(flow.attempt, passwordCredentials(form));
    return completion.complete(flow, 'password', { remember: wantsRemembering(form) }, prove);
  }

  function signInByCode(flow: Flow, credentials: CodeCredentials, form: Params) {
    const prove = (holds: Holds) => codeProof.prove(flow.attempt, credentials, holds);
    return completion.complete(flow, credentials.channel, { remember: wantsRemembering(form) }, prove);
  }

  const byPassword: Step = (flow) =>
    flow.onForm(
      (form) => signInByPassword(flow, form),
      (outcome) => show(flow, 'password', outcome),
    );

  function byCode(channel: Channel): Step {
    return (flow) =>
      onCodeForm(flow.ctx, {
        ...inFlow(flow),
        channel,
        purpose: 'login',
        redeem: (credentials, form) => signInByCode(flow, credentials, form),
        show: (outcome) => show(flow, channel, outcome),
      });
  }

  return { channels, show, captchasDue, byPassword, byCode };
}
