// The code proof: a one-time code that was sent to a user's mobile or verified email. "Address" here means either of the two.

import type { Users } from '../accounts/directory.ts';
import { fitPicture } from '../accounts/fields.ts';
import type { User } from '../accounts/user.ts';
import type { Caller } from '../caller.ts';
import type { CodeCredentials, CodeScope, OneTimeCodes } from '../codes/one-time-codes.ts';
import type { Settings } from '../config/settings.ts';
import { invalidGrant, isRefusal, type Refusal } from '../errors.ts';
import type { Holds } from '../state/single-use.ts';
import { CHANNELS, type Channel } from '../values/channel.ts';
import type { Id } from '../values/id.ts';
import type { Attempt } from './attempt.ts';
import { type Basis, firstProof, type Link, markingTarget, type Proved, withChanges } from './proof.ts';
import type { SignUp, SignUpWay } from './sign-up.ts';

/** Sends one-time codes, and proves who someone is by the code that they have received. */
export type CodeProof = ReturnType<typeof createCodeProof>;

/** What may come with a request for a code. */
export interface CodeRequest {
  /** The answer to a captcha. */
  imageCode?: string;
  /** How an address without a user would get one. By default, it would sign up by the code's own channel. */
  signUpWay?: SignUpWay;
}

interface Parts {
  settings: Settings['sms'];
  users: Users;
  signUp: SignUp;
  codes: OneTimeCodes;
}

/** Makes the code proof. */
export function createCodeProof({ settings, users, signUp, codes }: Parts) {
  /** Sends a code. Where it would be of no use to an address without a user, the send to such an address is only pretended. */
  async function sendCode(scope: CodeScope, caller: Caller, { imageCode, signUpWay = scope.channel }: CodeRequest) {
    const audience = (await isUsefulWithoutUser(scope, signUpWay)) ? 'anyone' : 'users';
    const hasUser = async (address: string) => (await findOwner(scope.channel, scope.tenantId, address)) !== undefined;
    return codes.send(scope, caller, { imageCode, audience, hasUser });
  }

  async function isUsefulWithoutUser({ channel, purpose, tenantId }: CodeScope, signUpWay: SignUpWay) {
    if (purpose === 'login') return signUp.allows(signUpWay, tenantId);
    if (purpose === 'verify') return settings.verifyUnknownNumbers;
    // The purposes `mobile` and `email` are for a signed-in user who takes a new address.
    return purpose === CHANNELS[channel].address;
  }

  /**
   * Proves the address's user, who is made if there is none and sign-up is open. With `link`, the user gets that
   * identity. A new user is made with it in one write, so that none is left behind if the identity is taken.
   */
  async function prove(attempt: Attempt, credentials: CodeCredentials, holds: Holds, link?: Link): Promise<Proved> {
    const { channel } = credentials;
    const { address, owner } = await holdCode(attempt, credentials, 'login', holds);
    if (owner) return withChanges(provedByCode(owner, channel, address), { link });

    const newUser = await createUser(attempt, channel, address, link);
    if (newUser) return provedByCode(newUser, channel, address);

    // Another request has given the address a user since we looked.
    const newOwner = await findOwner(channel, attempt.tenantId, address);
    if (!newOwner) throw noSuchUser(channel);
    return withChanges(provedByCode(newOwner, channel, address), { link });
  }

  /** Proves the address's user by a code that was sent for resetting a password. This never makes a user. */
  async function proveForReset(attempt: Attempt, credentials: CodeCredentials, holds: Holds): Promise<Proved> {
    const { address, owner } = await holdCode(attempt, credentials, 'reset', holds);
    if (!owner) throw noSuchUser(credentials.channel);
    return provedByCode(owner, credentials.channel, address);
  }

  /** Checks and holds the code. It gives the address as it is stored, and the user who has that address, if anyone does. */
  async function holdCode(attempt: Attempt, credentials: CodeCredentials, purpose: 'login' | 'reset', holds: Holds) {
    const { tenantId, caller } = attempt;
    const address = codes.parse(credentials);
    const owner = await findOwner(credentials.channel, tenantId, address);
    await markingTarget(owner, () => codes.hold({ ...credentials, tenantId, purpose }, caller, holds));
    return { address, owner };
  }

  function findOwner(channel: Channel, tenantId: Id, address: string): Promise<User | undefined> {
    return channel === 'sms' ? users.findByMobile(tenantId, address) : users.findByEmail(tenantId, address);
  }

  /** Makes the address's user. It gives nothing if another request has just done so. */
  async function createUser(attempt: Attempt, channel: Channel, address: string, link?: Link) {
    const contact = channel === 'sms' ? { mobile: address } : { verifiedEmail: address };
    const fields = { ...contact, picture: fitPicture(link?.avatar) };
    const way = link?.identity ?? channel;
    try {
      return await signUp.createUser(attempt, way, fields, link?.identity);
    } catch (error) {
      if (isRefusal(error, 'mobile_taken', 'email_taken')) return undefined;
      // This caller only meant to sign in. Their number may have been taken off the account after the code was sent.
      if (!link && isRefusal(error, 'signup_disabled')) throw noSuchUser(channel);
      throw error;
    }
  }

  return { sendCode, prove, proveForReset };
}

/** The record that a user has shown a code. `address` is as it is stored. */
function provedByCode(user: User, channel: Channel, address: string): Proved {
  const basis: Basis = channel === 'sms' ? { kind: 'mobile', mobile: address } : { kind: 'email', email: address };
  return firstProof(user, { method: channel, amr: [CHANNELS[channel].amr], restsOn: [basis] });
}

function noSuchUser(channel: Channel): Refusal {
  const field = CHANNELS[channel].address;
  return invalidGrant('code_invalid', `no user has this ${field}`, { field });
}
