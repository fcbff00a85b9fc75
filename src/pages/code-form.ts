import type { Context } from 'koa';
import type { Caller } from '../caller.ts';
import type { CodeCredentials, CodeScope, OneTimeCodes } from '../codes/one-time-codes.ts';
import { type Params, required } from '../http/params.ts';
import type { CodeProof } from '../signin/code.ts';
import type { SignUpWay } from '../signin/sign-up.ts';
import { CHANNELS } from '../values/channel.ts';
import { type Forms, keptValues, type Outcome } from './forms.ts';

interface CodeForm extends Omit<CodeScope, 'address'> {
  /** What the form's CSRF token is tied to. */
  tiedTo: string;
  caller: Caller;
  signUpWay?: SignUpWay;
  redeem(credentials: CodeCredentials, form: Params): Promise<unknown>;
  show(outcome: Outcome): Promise<void>;
}

/** Handles a form with a mobile or an email, and a code. Posted without the code, it sends one. */
export type OnCodeForm = (ctx: Context, form: CodeForm) => Promise<void>;

interface Parts {
  forms: Forms;
  codeProof: CodeProof;
  codes: OneTimeCodes;
}

export function createOnCodeForm({ forms, codeProof, codes }: Parts): OnCodeForm {
  return (ctx, { channel, tenantId, purpose, tiedTo, caller, signUpWay, redeem, show }) => {
    const answer = forms.orJson(ctx, CHANNELS[channel].address, () => codes.captchaIsDue(channel, caller), show);

    async function act(form: Params) {
      const address = required(form, CHANNELS[channel].address);
      const code = form[CHANNELS[channel].code];
      if (code) return redeem({ channel, address, code }, form);
      const sent = await codeProof.sendCode({ channel, tenantId, address, purpose }, caller, {
        imageCode: form.imageCode,
        signUpWay,
      });
      await answer({ notice: `${channel}.sent`, cooldown: sent.retry_after, values: keptValues(form) });
    }

    return forms.handle(ctx, tiedTo, act, answer);
  };
}

export const inFlow = ({
  interaction,
  attempt,
}: {
  interaction: { uid: string };
  attempt: Pick<CodeForm, 'tenantId' | 'caller'>;
}) => ({
  tiedTo: interaction.uid,
  tenantId: attempt.tenantId,
  caller: attempt.caller,
});
