// The one gate through which every sign-in passes, on the pages and at the token endpoint.
//
// A proof only says who someone is. The gate decides what follows from that:
//
//   1. Run the proof. A credential that works once, such as an SMS code, is only held at this point.
//   2. Refuse a user who is shut out, or who has lost something that a proof rested on.
//   3. Work out whether an action is still required: a second factor, a first factor to add, or a new password.
//   4. If none is, make the changes that the sign-in asked for, such as a link or a new password.
//   5. Let the page or the grant handler conclude, with tokens, a session or a pending sign-in (`pending.ts`).
//   6. Spend what was held, or release it if a step has failed. Record the outcome in the audit trail.

import { assertNotShutOut, hasTwoFactors, mustUseFactor, type RequiredAction } from '../accounts/status.ts';
import { type Audit, about } from '../audit/event.ts';
import type { Settings } from '../config/settings.ts';
import { invalidGrant, isRefusal, type Refusal } from '../errors.ts';
import type { CurrentUsers } from '../ldap/current-users.ts';
import type { AddressLimits } from '../limits/addresses.ts';
import type { RefusalReason } from '../refusal-reasons.ts';
import type { Holds, WithHolds } from '../state/single-use.ts';
import type { ApplyChanges } from './account-changes.ts';
import type { Attempt } from './attempt.ts';
import type { FindLostBasis } from './bases.ts';
import { amrOf, beganRecently, markingTarget, type Proved } from './proof.ts';

/**
 * The refusals that the gate counts against the caller's IP address, since no other limit by address does. Past that limit they
 * become a 429. They are counted after the check, so a right code still passes.
 */
const WRONG_CODE_REASONS: RefusalReason[] = ['code_invalid', 'ticket_invalid', 'proof_required', 'passkey_invalid'];

/** The gate's verdict on proofs that have passed. The user is signed in, unless an action is required of them first. */
export interface Authentication extends Proved {
  readonly requiredAction?: RequiredAction;
}

/** The two steps of a sign-in that a page or a grant handler brings to the gate. */
export interface SignInSteps<Answer> {
  /** The sign-in's name in the audit trail. */
  method: string;
  /** Checks the credentials. It holds those that work once, and spends none. */
  prove(holds: Holds): Promise<Proved>;
  /** Issues the tokens or the session, or stores the pending sign-in. If it throws, nothing is spent. */
  conclude(authentication: Authentication): Promise<Answer>;
}

/** The gate: takes one sign-in through all its steps, and gives what `conclude` gave. */
export type Authenticate = <Answer>(attempt: Attempt, steps: SignInSteps<Answer>) => Promise<Answer>;

interface Parts {
  settings: Pick<Settings, 'mfa' | 'session'>;
  currentUsers: CurrentUsers;
  findLostBasis: FindLostBasis;
  applyChanges: ApplyChanges;
  withHolds: WithHolds;
  addressLimits: AddressLimits;
  audit: Audit;
}

/** Makes the gate. */
export function createAuthenticate(parts: Parts): Authenticate {
  const { settings, currentUsers, findLostBasis, applyChanges, withHolds, addressLimits, audit } = parts;

  async function authenticate<Answer>(attempt: Attempt, steps: SignInSteps<Answer>): Promise<Answer> {
    try {
      // `withHolds` spends the single-use credentials if these three steps succeed, and releases them if one throws.
      const { authentication, answer } = await withHolds(async (holds) => {
        const proved = await steps.prove(holds);
        const authentication = await markingTarget(proved.user, () => decide(attempt, proved));
        const answer = await markingTarget(proved.user, () => steps.conclude(authentication));
        return { authentication, answer };
      });
      auditVerdict(attempt, steps.method, authentication);
      return answer;
    } catch (error) {
      if (isFailedSignIn(error)) await recordFailure(attempt, steps.method, error);
      throw error;
    }
  }

  /** Steps 2 to 4: refuses, names the action that is still required, or makes the sign-in's changes and lets it through. */
  async function decide(attempt: Attempt, unconfirmed: Proved): Promise<Authentication> {
    // The LDAP directory has its say first, since it may have disabled the user or changed their number.
    const user = await currentUsers.confirm(unconfirmed.user);
    const proved = { ...unconfirmed, user };

    assertNotShutOut(user);
    await assertNoBasisLost(proved);

    const requiredAction = requiredActionOf(attempt, proved);
    assertRecentEnough(attempt, proved, requiredAction);
    if (requiredAction) return { ...proved, requiredAction };

    const changedUser = await applyChanges(proved, attempt.caller);
    return { user: changedUser, records: proved.records, changes: {} };
  }

  /** Refuses if something that a proof rested on, such as the number that got the code, is no longer the user's. */
  async function assertNoBasisLost(proved: Proved): Promise<void> {
    // An identity has just been looked up, by the proof or with the pending sign-in, and the directory has no say in it.
    const refusal = await findLostBasis(proved, { except: 'identity' });
    if (refusal) throw refusal;
  }

  /** What the user must do next, if anything. A factor comes first, so that one proof alone cannot replace a password. */
  function requiredActionOf(attempt: Attempt, proved: Proved): RequiredAction | undefined {
    const { user, changes } = proved;
    if (!hasTwoFactors(amrOf(proved))) {
      if (user.hasFactor) return 'second_factor';
      if (mustUseFactor(settings.mfa, user, attempt.asksForFactor)) return 'enrol_factor';
    }
    if (user.passwordExpired && !changes.passwordHash) return 'renew_password';
    return undefined;
  }

  /**
   * Refuses to let a sign-in that began with an old proof choose a factor or a password. Whoever finds a browser or a phone
   * signed in, or finds an old token, could otherwise take the account over.
   */
  function assertRecentEnough(attempt: Attempt, proved: Proved, requiredAction: RequiredAction | undefined): void {
    if (beganRecently(proved, settings.session.recentSignIn)) return;

    if (requiredAction === 'enrol_factor') {
      const reason = proved.records[0].method === 'scan' ? 'scan_too_old' : 'sign_in_required';
      throw invalidGrant(reason, 'a second factor must be added, and for that the user must sign in again');
    }

    const bringsNewPassword = Boolean(proved.changes.passwordHash);
    const pageWillAskForPassword = attempt.via === 'page' && proved.user.passwordExpired;
    if (bringsNewPassword || pageWillAskForPassword) {
      throw invalidGrant('sign_in_required', 'to set a new password, the user must sign in again');
    }
  }

  function auditVerdict({ caller }: Attempt, method: string, authentication: Authentication): void {
    const { user, requiredAction } = authentication;
    if (requiredAction === 'renew_password') {
      audit('signin.failed', caller, about(user, { method, reason: 'password_expired' }));
    } else if (requiredAction) {
      audit('signin.factor_due', caller, about(user, { method }));
    } else {
      const amr = amrOf(authentication);
      const details = hasTwoFactors(amr) ? { method, amr } : { method };
      audit('signin.succeeded', caller, about(user, details));
    }
  }

  /** Audits a failed sign-in. If it was a wrong code, that also counts against the caller's address, which may throw a 429. */
  async function recordFailure({ caller, tenantId }: Attempt, method: string, refusal: Refusal): Promise<void> {
    const { userId, reason } = refusal;
    // The event leaves out the username as it was typed, which is often a password in the wrong field.
    audit('signin.failed', caller, { tenantId, userId, details: { method, reason } });
    if (WRONG_CODE_REASONS.includes(reason)) await addressLimits.spend('wrongCodes', caller);
  }

  return authenticate;
}

/**
 * Whether an error is a refusal of the credentials or of their user. What a limit or a captcha has turned away does not count
 * as one, or a flood would fill the audit trail.
 */
function isFailedSignIn(error: unknown): error is Refusal {
  if (!isRefusal(error)) return false;
  return error.error === 'invalid_grant' && !error.reason.startsWith('captcha_');
}
