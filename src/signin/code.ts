import type { Users } from '../accounts/directory.ts';
import { fitPicture } from '../accounts/fields.ts';
import type { User } from '../accounts/user.ts';
import type { Caller } from '../caller.ts';
import type { CodeCredentials, CodeScope, OneTimeCodes } from '../codes/one-time-codes.ts';
import type { Settings } from '../config/settings.ts';
import { invalidGrant, isRefusal } from '../errors.ts';
import type { Holds } from '../state/single-use.ts';
import { CHANNELS, type Channel } from '../values/channel.ts';
import type { Id } from '../values/id.ts';
import type { Attempt } from './attempt.ts';
import { aimedAt, type Basis, firstProof, type Link, type Proved, withChanges } from './proof.ts';
import type { SignUp, SignUpWay } from './sign-up.ts';

export type CodeProof = ReturnType<typeof createCodeProof>;

interface Parts {
  settings: Settings['sms'];
  users: Users;
  signUp: SignUp;
  codes: OneTimeCodes;
}

const noSuchUser = (channel: Channel) => {
  const field = CHANNELS[channel].address;
  return invalidGrant('code_invalid', `no user has this ${field}`, { field });
};

/** `address` is as it is stored. */
function provedByCode(user: User, channel: Channel, address: string): Proved {
  const basis: Basis = channel === 'sms' ? { kind: 'mobile', mobile: address } : { kind: 'email', email: address };
  return firstProof(user, { method: channel, amr: [CHANNELS[channel].amr], restsOn: [basis] });
}

/** A code that was sent to a user's mobile or verified email. */
export function createCodeProof({ settings, users, signUp, codes }: Parts) {
  const find = (channel: Channel, tenantId: Id, address: string) =>
    (channel === 'sms' ? users.findByMobile : users.findByEmail)(tenantId, address);

  /** Whether a code would be of any use to an address that has no user. */
  function servesAnyone({ channel, purpose, tenantId }: CodeScope, signUpWay: SignUpWay) {
    if (purpose === 'login') return signUp.allows(signUpWay, tenantId);
    return purpose === CHANNELS[channel].address || (purpose === 'verify' && settings.verifyUnknownNumbers);
  }

  /** Checks and holds the code. It gives the address as it is stored, and the user who has that address. */
  async function holdCode(attempt: Attempt, credentials: CodeCredentials, purpose: 'login' | 'reset', holds: Holds) {
    const { tenantId, caller } = attempt;
    const address = codes.parse(credentials);
    const user = await find(credentials.channel, tenantId, address);
    await aimedAt(user, () => codes.hold({ ...credentials, tenantId, purpose }, caller, holds));
    return { address, user };
  }

  /** Makes the address's user. It gives nothing if another request has just done so. */
  async function createUser(attempt: Attempt, channel: Channel, address: string, link?: Link) {
    const contact = channel === 'sms' ? { mobile: address } : { verifiedEmail: address };
    const fields = { ...contact, picture: fitPicture(link?.avatar) };
    try {
      return await signUp.createUser(attempt, link?.identity ?? channel, fields, link?.identity);
    } catch (error) {
      if (isRefusal(error, 'mobile_taken', 'email_taken')) return undefined;
      // To someone who only meant to sign in, as when their number was taken off the account after the code was sent.
      if (!link && isRefusal(error, 'signup_disabled')) throw noSuchUser(channel);
      throw error;
    }
  }

  return {
    async sendCode(
      scope: CodeScope,
      caller: Caller,
      { imageCode, signUpWay = scope.channel }: { imageCode?: string; signUpWay?: SignUpWay },
    ) {
      return codes.send(scope, caller, {
        imageCode,
        audience: (await servesAnyone(scope, signUpWay)) ? 'anyone' : 'users',
        hasUser: async (address) => (await find(scope.channel, scope.tenantId, address)) !== undefined,
      });
    },

    /**
     * Proves the address's user, who is made if there is none and sign-up is open. With `link`, the user gets that
     * identity. A new user is made with it in one write, so that none is left behind if the identity is taken.
     */
    async prove(attempt: Attempt, credentials: CodeCredentials, holds: Holds, link?: Link): Promise<Proved> {
      const { channel } = credentials;
      const { address, user: found } = await holdCode(attempt, credentials, 'login', holds);
      const created = found ? undefined : await createUser(attempt, channel, address, link);
      if (created) return provedByCode(created, channel, address);

      const user = found ?? (await find(channel, attempt.tenantId, address));
      if (!user) throw noSuchUser(channel);
      return withChanges(provedByCode(user, channel, address), { link });
    },

    async proveForReset(attempt: Attempt, credentials: CodeCredentials, holds: Holds): Promise<Proved> {
      const { address, user } = await holdCode(attempt, credentials, 'reset', holds);
      if (!user) throw noSuchUser(credentials.channel);
      return provedByCode(user, credentials.channel, address);
    },
  };
}
