// Adding a second factor, which a user does on the account page, or while signing in where a factor is required.

import { qrCodeOf } from '../factors/totp.ts';
import { type Params, required } from '../http/params.ts';
import type { OwnFactors } from '../self-service/factors.ts';
import type { Holder } from '../self-service/holder.ts';

/** Begins to add a factor, and gives what the page shows: an authenticator's secret, and the options for a passkey. */
export async function beginEnrolment(own: OwnFactors, holder: Holder) {
  const { secret, uri } = await own.startTotp(holder);
  return {
    secret,
    uri,
    qrCode: await qrCodeOf(uri),
    passkeyOptions: own.offersPasskeys && (await own.passkeyOptions(holder)),
  };
}

/** Adds the passkey or the authenticator that the form has, and gives the recovery codes if there are new ones. */
export async function finishEnrolment(own: OwnFactors, holder: Holder, form: Params): Promise<string[] | undefined> {
  if (form.credential) {
    const { recoveryCodes } = await own.addPasskey(holder, form.credential);
    return recoveryCodes;
  }
  return own.confirmTotp(holder, required(form, 'otp'));
}
