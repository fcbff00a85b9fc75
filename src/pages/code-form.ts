import type { Context } from 'koa';
import type { Caller } from '../caller.ts';
import type { CodeCredentials, CodeScope, OneTimeCodes } from '../codes/one-time-codes.ts';
import { type Params, required } from '../http/params.ts';
import type { CodeProof } from '../signin/code.ts';
import type { SignUpWay } from '../signin/sign-up.ts';
import { CHANNELS } from '../values/channel.ts';
import type { Flow } from './flow.ts';
import { asksForJson, type Forms, keptValues, type Outcome } from './forms.ts';

/** A form that asks for a mobile or an email, and for the code that is sent there. */
interface CodeForm extends Omit<CodeScope, 'address'> {
  /** What the form's CSRF token is tied to. */
  tiedTo: string;
  caller: Caller;
  signUpWay?: SignUpWay;
  /** Does what the code was for, and answers. */
  redeem(credentials: CodeCredentials, form: Params): Promise<unknown>;
  /** Draws the form again, after a refusal or once a code is sent. */
  show(outcome: Outcome): Promise<void>;
}

/** Handles a form with a mobile or an email, and a code. Posted without the code, it sends one. */
export type OnCodeForm = (ctx: Context, form: CodeForm) => Promise<void>;

interface Parts {
  forms: Forms;
  codeProof: CodeProof;
  codes: OneTimeCodes;
}

/** Makes the handler that all forms with a one-time code share. */
export function createOnCodeForm({ forms, codeProof, codes }: Parts): OnCodeForm {
  return function onCodeForm(ctx, { channel, tenantId, purpose, tiedTo, caller, signUpWay, redeem, show }) {
    const fieldNames = CHANNELS[channel];

    /** "Send code" works as a plain submit button. The page's script asks for JSON instead, and keeps what is typed. */
    async function answer(outcome: Outcome) {
      if (!asksForJson(ctx)) return show(outcome);
      const json = forms.outcomeToJson(ctx, outcome, fieldNames.address);
      ctx.body = { ...json, captcha: await codes.captchaIsDue(channel, caller) };
    }

    async function sendCode(address: string, form: Params) {
      const scope = { channel, tenantId, address, purpose };
      const sent = await codeProof.sendCode(scope, caller, { imageCode: form.imageCode, signUpWay });
      await answer({ notice: `${channel}.sent`, cooldown: sent.retry_after, values: keptValues(form) });
    }

    async function act(form: Params) {
      const address = required(form, fieldNames.address);
      const code = form[fieldNames.code];
      if (code) return redeem({ channel, address, code }, form);
      await sendCode(address, form);
    }

    return forms.handle(ctx, tiedTo, act, answer);
  };
}

/** The part of a `CodeForm` that is the same on all pages of an authorization request. */
export function inFlow({ interaction, attempt }: Flow) {
  return { tiedTo: interaction.uid, tenantId: attempt.tenantId, caller: attempt.caller };
}
