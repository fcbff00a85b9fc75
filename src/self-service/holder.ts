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
  /** `actor` is the user's own id, for the audit trail. */
  caller: Caller & { actor: string };
  /** Whether they signed in lately enough to change their ways of signing in. */
  isRecent: boolean;
  /** The app's grant, if they act with a token. */
  grantId?: string;
  /** The browser's session, if they act on a page. */
  sessionId?: string;
  /** An id of this sign-in, of whatever kind it is. An authenticator that is half added belongs to it. */
  signInId: string;
  /** Notes that a factor was added in this sign-in, which counts as showing it. The sign-in goes on under the user's new `stamp`. */
  onEnrolled(factor: ShownFactor, stamp: string): Promise<unknown>;
}

/**
 * Whether a sign-in is recent enough to change the user's ways of signing in: it is at most `within` seconds old and, if the
 * user has a second factor, that factor was shown or added in it.
 */
export function isRecent(user: User, { authTime = 0, amr, enrolled }: Partial<Provenance>, within: number): boolean {
  const age = Date.now() / 1000 - authTime;
  const hasShownFactor = hasTwoFactors(amr) || enrolled === true;
  return age <= within && (hasShownFactor || !user.hasFactor);
}

/** The holder for a pending sign-in that waits for a first factor to be added. It is good for that alone. */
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

/** Refuses unless the holder has signed in lately. It guards what an unattended browser or a stolen token must not be enough for. */
export function assertRecent(holder: Holder): void {
  if (!holder.isRecent) throw signInAgain();
}
