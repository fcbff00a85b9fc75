import type { Provenance } from '../accounts/sign-in-records.ts';
import { hasTwoFactors } from '../accounts/status.ts';
import type { User } from '../accounts/user.ts';
import type { Caller } from '../caller.ts';
import { signInAgain } from '../errors.ts';
import type { ShownFactor } from '../signin/factor.ts';
import type { Pending } from '../signin/pending.ts';

/** A signed-in user who acts on their own account, from a browser's session or with an app's token. */
export interface Holder {
  user: User;
  caller: Caller & { actor: string };
  /** Whether they signed in lately enough to change their ways of signing in. */
  isRecent: boolean;
  /** The id of this very sign-in: the one or the other. */
  grantId?: string;
  sessionId?: string;
  /** What a half-added authenticator belongs to. */
  signInId: string;
  /** Notes in this sign-in that a factor was added, and so shown, in it. It goes on under `stamp`. */
  onEnrolled(factor: ShownFactor, stamp: string): Promise<unknown>;
}

/** One that was made before the user had a second factor is not enough either, unless they added it in that one. */
export const isRecent = (user: User, { authTime = 0, amr, enrolled }: Partial<Provenance>, within: number) =>
  Date.now() / 1000 - authTime <= within && (!user.hasFactor || hasTwoFactors(amr) || enrolled === true);

/** For a sign-in that waits for a first factor to be added. It is good for that alone. */
export function enrollingHolder(pending: Pending<object>, caller: Caller, signInId: string): Holder {
  const { user } = pending.proved;
  return {
    user,
    caller: { ...caller, actor: user.id },
    isRecent: pending.action === 'enrol_factor' && !user.hasFactor,
    signInId,
    onEnrolled: pending.noteEnrolled,
  };
}

/** For what an unattended browser or a stolen token must not be enough for. */
export function assertRecent(holder: Holder): void {
  if (!holder.isRecent) throw signInAgain();
}
