// The one gate through which every sign-in passes, on the pages and at the token endpoint.

import { assertNotShutOut, hasTwoFactors, mustUseFactor, type RequiredAction } from '../accounts/status.ts';
import { type Audit, about } from '../audit/event.ts';
import type { Settings } from '../config/settings.ts';
import { invalidGrant, isRefusal } from '../errors.ts';
import type { CurrentUsers } from '../ldap/current-users.ts';
import type { AddressLimits } from '../limits/addresses.ts';
import type { Holds, WithHolds } from '../state/single-use.ts';
import type { ApplyChanges } from './account-changes.ts';
import type { Attempt } from './attempt.ts';
import type { FindLostBasis } from './bases.ts';
import { aimedAt, amrOf, beganRecently, type Proved } from './proof.ts';

/** Refusals that no other limit counts. Past the address's limit they become a 429, and a right code still passes. */
const WRONG_CODES = ['code_invalid', 'ticket_invalid', 'proof_required', 'passkey_invalid'];

/** The gate's verdict on proofs that have held. The user is signed in, unless an action is required of them first. */
export interface Authentication extends Proved {
  readonly requiredAction?: RequiredAction;
}

/** What a page or a grant brings to the gate. */
export interface SignInSteps<Answer> {
  /** The sign-in's name in the audit trail. */
  method: string;
  /** Checks the credentials. It holds those that work once, and spends none. */
  prove(holds: Holds): Promise<Proved>;
  /** Issues the tokens or the session, or stores the half-finished sign-in. If it throws, nothing is spent. */
  conclude(authentication: Authentication): Promise<Answer>;
}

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

export function createAuthenticate(parts: Parts): Authenticate {
  const { settings, currentUsers, findLostBasis, applyChanges, withHolds, addressLimits, audit } = parts;

  /** Refuses a user who is shut out, or who has lost what a proof rested on. The directory has its say first. */
  async function confirm(claimed: Proved): Promise<Proved> {
    const proved = { ...claimed, user: await currentUsers.confirm(claimed.user) };
    assertNotShutOut(proved.user);
    // An identity has just been looked up, by the proof or with the pending sign-in, and the directory has no say in it.
    const refusal = await findLostBasis(proved, { except: 'identity' });
    if (refusal) throw refusal;
    return proved;
  }

  function requiredActionOf(attempt: Attempt, proved: Proved): RequiredAction | undefined {
    const { user, changes } = proved;
    if (!hasTwoFactors(amrOf(proved))) {
      if (user.hasFactor) return 'second_factor';
      if (mustUseFactor(settings.mfa, user, attempt.asksForFactor)) return 'enrol_factor';
    }
    if (user.passwordExpired && !changes.passwordHash) return 'renew_password';
    return undefined;
  }

  /** Whoever finds a browser or a phone signed in, or an old token, must not get to choose a factor or a password. */
  function assertRecentEnough(attempt: Attempt, proved: Proved, requiredAction: RequiredAction | undefined): void {
    if (beganRecently(proved, settings.session.recentSignIn)) return;
    if (requiredAction === 'enrol_factor') {
      const reason = proved.records[0].method === 'scan' ? 'scan_too_old' : 'sign_in_required';
      throw invalidGrant(reason, 'a second factor must be added, and for that the user must sign in again');
    }
    const pageWillAskForPassword = attempt.via === 'page' && proved.user.passwordExpired;
    if (proved.changes.passwordHash || pageWillAskForPassword)
      throw invalidGrant('sign_in_required', 'to set a new password, the user must sign in again');
  }

  async function decide(attempt: Attempt, claimed: Proved): Promise<Authentication> {
    const proved = await confirm(claimed);
    const requiredAction = requiredActionOf(attempt, proved);
    assertRecentEnough(attempt, proved, requiredAction);
    if (requiredAction) return { ...proved, requiredAction };
    const user = await applyChanges(proved, attempt.caller);
    return { user, records: proved.records, changes: {} };
  }

  function noteVerdict({ caller }: Attempt, method: string, authentication: Authentication): void {
    const { user, requiredAction } = authentication;
    const amr = amrOf(authentication);
    if (requiredAction === 'renew_password')
      audit('signin.failed', caller, about(user, { method, reason: 'password_expired' }));
    else if (requiredAction) audit('signin.factor_due', caller, about(user, { method }));
    else audit('signin.succeeded', caller, about(user, hasTwoFactors(amr) ? { method, amr } : { method }));
  }

  async function noteRefusal({ caller, tenantId }: Attempt, method: string, error: unknown): Promise<void> {
    // What a limit or a missing captcha turned away is not noted, or a flood would fill the trail.
    if (!isRefusal(error) || error.error !== 'invalid_grant' || error.reason.startsWith('captcha_')) return;
    const { userId, reason } = error;
    // Without the username as typed, which is often a password in the wrong field.
    audit('signin.failed', caller, { tenantId, userId, details: { method, reason } });
    if (WRONG_CODES.includes(reason)) await addressLimits.spend('wrongCodes', caller);
  }

  return async (attempt, { method, prove, conclude }) => {
    try {
      const { authentication, answer } = await withHolds(async (holds) => {
        const proved = await prove(holds);
        const authentication = await aimedAt(proved.user, () => decide(attempt, proved));
        const answer = await aimedAt(proved.user, () => conclude(authentication));
        return { authentication, answer };
      });
      noteVerdict(attempt, method, authentication);
      return answer;
    } catch (error) {
      await noteRefusal(attempt, method, error);
      throw error;
    }
  };
}
