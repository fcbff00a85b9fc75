import { type Audit, about } from '../audit/event.ts';
import type { FactorLimits } from '../limits/factors.ts';
import type { Lockout } from '../limits/lockout.ts';
import type { SendLimits } from '../limits/sends.ts';
import type { Channel } from '../values/channel.ts';
import { emailKey } from '../values/email.ts';
import { type Actor, isConfined } from './actor.ts';
import type { User } from './user.ts';

/** What `createUserLimits` needs. */
export interface UserLimitParts {
  lockout: Lockout;
  factorLimits: FactorLimits;
  sendLimits: Record<Channel, SendLimits>;
  /** Records an event outside any transaction. Lifting a limit changes nothing in the database. */
  audit: Audit;
}

/** The part of `Accounts` that shows and lifts the limits which hold one user back. */
export function createUserLimits({ lockout, factorLimits, sendLimits, audit }: UserLimitParts) {
  /** Whether wrong passwords or codes have locked the user out for a while. An administrator's `locked` is another thing. */
  async function isLockedOut(user: User): Promise<boolean> {
    if (await lockout.isLockedOut(user)) return true;
    return factorLimits.isLockedOut(user.id);
  }

  async function liftSendLimits(user: User, channel: Channel, origin: Actor): Promise<void> {
    const address = channel === 'sms' ? user.mobile : emailKey(user.email ?? '');
    if (!address) return;

    const recipient = { tenantId: user.tenantId, address };
    await sendLimits[channel].liftInTenant(recipient);
    // A tenant's administrator can give a user any number, and could otherwise flood that phone at everyone's cost.
    if (!isConfined(origin)) await sendLimits[channel].liftShared(recipient);
  }

  /** Lifts the limits that hold this user back from a password sign-in or a code. */
  async function liftLimits(user: User, origin: Actor): Promise<void> {
    await Promise.all([
      lockout.lift(user),
      factorLimits.lift(user.id),
      liftSendLimits(user, 'sms', origin),
      liftSendLimits(user, 'email', origin),
    ]);
    audit('user.lockout_cleared', origin, about(user));
  }

  return { isLockedOut, liftLimits };
}
