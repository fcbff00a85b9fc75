import { expect } from 'chai';
import { ok } from '../../support/api.js';
import { addTotp, mfaTokenOf, otpOf } from '../../support/factors.js';
import { expectGrant } from '../outcomes.js';

const signIn = ({ token, user: { username, password } }) => token({ grant_type: 'password', username, password });

export async function enrolWithMfaToken(holder, mfaToken, expected) {
  const { server, token } = holder;
  if (expected === 'yes') await addTotp(server, mfaToken);
  else expect((await server.call('/account/api/totp', { method: 'POST', bearer: mfaToken })).status).to.equal(401);
  await expectGrant(holder, await token({ grant_type: 'mfa', mfaToken }), expected);
}

export const FACTORS = [
  {
    column: 'mfaToken',
    name: 'for a second factor',
    async get(holder) {
      Object.assign(holder.user, await addTotp(holder.server, ok(await signIn(holder)).access_token));
      return mfaTokenOf(await signIn(holder));
    },
    routes: {
      'mfa grant': async (holder, mfaToken, expected) =>
        expectGrant(
          holder,
          await holder.token({ grant_type: 'mfa', mfaToken, otp: otpOf(holder.user.secret) }),
          expected,
        ),
    },
  },
  {
    column: 'mfaToken',
    name: 'to enrol',
    client: { require_mfa: true },
    get: async (holder) => mfaTokenOf(await signIn(holder), 'mfa_enrollment_required'),
    routes: { 'account API and mfa grant': enrolWithMfaToken },
  },
];
