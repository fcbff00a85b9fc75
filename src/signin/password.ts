// The password proof: it takes a name and a password, and gives the user whose they are, or refuses. Start at `prove`.
//
// A name that nobody has takes the same steps and gets the same refusal, so the answer does not tell who has an account.
// There is one exception: while an LDAP directory is down, every name but a local user's gets a 503.
// Whether the user is disabled, or needs a second factor, is decided afterwards, by the gate (`authenticate.ts`).

import type { Users } from '../accounts/directory.ts';
import type { User } from '../accounts/user.ts';
import type { Audit } from '../audit/event.ts';
import type { Captchas } from '../codes/captchas.ts';
import type { Settings } from '../config/settings.ts';
import { invalidGrant, isRefusal, type Refusal } from '../errors.ts';
import type { AddressLimits } from '../limits/addresses.ts';
import { emailKey } from '../values/email.ts';
import type { Id } from '../values/id.ts';
import { asMobile } from '../values/mobile.ts';
import type { Attempt } from './attempt.ts';
import type { Candidate, Guess, PasswordChecks, WrongPassword } from './password-checks.ts';
import { type Basis, firstProof, markTarget, type Proved } from './proof.ts';

/** What someone sends to sign in with a password. */
export interface PasswordCredentials {
  /** A username, a mobile or a verified email. */
  username: string;
  password: string;
  /** The answer to a captcha. */
  imageCode?: string;
}

/** Proves who someone is by their name and password. */
export type PasswordProof = ReturnType<typeof createPasswordProof>;

interface Parts {
  /** For `defaultRegion`, by which a mobile without a country code is read. */
  settings: Settings['sms'];
  users: Users;
  checks: PasswordChecks;
  addressLimits: AddressLimits;
  captchas: Captchas;
  audit: Audit;
}

/** The accounts that a typed name can stand for. A "contact" is a mobile or a verified email. */
interface Candidates {
  /** The account with that username, or else the account with that contact. Its `user` is absent if there is neither. */
  named: Candidate;
  /** A second account, only in the rare case that the name is one user's username and another user's contact. */
  contactOwner?: Candidate;
}

/** Makes the password proof. */
export function createPasswordProof({ settings, users, checks, addressLimits, captchas, audit }: Parts) {
  /** Gives the record that the user has shown their password. A wrong password is refused as `bad_credentials`. */
  async function prove(attempt: Attempt, credentials: PasswordCredentials): Promise<Proved> {
    const { username, password, imageCode } = credentials;

    // 1. Find the account that the name stands for. If there is none, carry on as if there were.
    const { named, contactOwner } = await findCandidates(attempt.tenantId, username);
    if (contactOwner) return proveEitherAccount(attempt, { named, contactOwner }, credentials);

    // 2. Refuse with a 429 if there have been too many wrong passwords, for this account or from this IP address.
    const admission = await checks.admit(attempt, named);

    // 3. Check the captcha, if one was sent or is always due. That uses it up, which is why the lockout comes first.
    // If a captcha is due only after some failures and none was sent, this gives their number for step 4 to enforce.
    const captchaDueAfter = await captchas.checkOrDefer(attempt.captchaMode, attempt.caller, imageCode);

    // 4. Check the password against our hash or at the LDAP directory. The lockout counts it if it is wrong.
    const verdict = await checks.checkPassword(attempt, { candidate: named, password, admission, captchaDueAfter });
    if (!verdict.isRight) {
      auditIfLockedOut(attempt, verdict);
      throw markTarget(badCredentials(), verdict.user);
    }

    return provedByPassword(verdict.user);
  }

  /** Looks the typed name up as a username and as a contact. */
  async function findCandidates(tenantId: Id, typedName: string): Promise<Candidates> {
    const mobile = asMobile(typedName, settings.defaultRegion);
    const email = emailKey(typedName);
    const [byUsername, byContact] = await Promise.all([
      users.findByUsername(tenantId, typedName),
      findByContact(tenantId, { mobile, email }),
    ]);

    const user = byUsername ?? byContact;
    if (!user) {
      // All the spellings of an unknown contact share one lockout, as those of a known contact do. No username has a NUL,
      // so nobody can sign up under the name that this lockout has.
      const contact = mobile ?? email;
      const lockoutName = contact ? `\0${contact}` : typedName;
      return { named: { user: undefined, typedName, lockoutName } };
    }

    const named = { user, typedName, lockoutName: user.username };
    if (!byContact || byContact.id === user.id) return { named };
    return { named, contactOwner: { user: byContact, lockoutName: byContact.username } };
  }

  async function findByContact(tenantId: Id, { mobile, email }: { mobile?: string; email?: string }) {
    if (mobile) return users.findByMobile(tenantId, mobile);
    if (email) return users.findByEmail(tenantId, email);
    return undefined;
  }

  /**
   * Steps 2 to 4 for the rare case in which the name is one user's username and another user's contact. Anyone may take a
   * number as their username, and that must not keep the number's owner out. So the password is tried at each of the two
   * accounts, within that account's own lockout, until it fits one.
   *
   * A miss at the first account counts as a wrong password there even if the password then fits the second. Otherwise the
   * second account's user could guess at the first without limit, by setting their own password to each guess.
   */
  async function proveEitherAccount(
    attempt: Attempt,
    candidates: Required<Candidates>,
    credentials: PasswordCredentials,
  ): Promise<Proved> {
    const { password, imageCode } = credentials;

    // One captcha serves both accounts, so here it comes before their lockouts.
    const captchaDueAfter = await captchas.checkOrDefer(attempt.captchaMode, attempt.caller, imageCode);

    // If neither fits, the caller hears what the username's account alone would say. Only the time of two checks shows
    // that there is another account.
    let refusal = badCredentials();
    for (const candidate of await likelierFirst(attempt, candidates)) {
      const { user, limitRefusal } = await tryAccount(attempt, { candidate, password, captchaDueAfter });
      if (user) return provedByPassword(user);
      if (limitRefusal && candidate === candidates.named) refusal = limitRefusal;
    }
    throw markTarget(refusal, candidates.named.user);
  }

  /**
   * Steps 2 and 4 for one of two accounts. It gives the `user` if the password fits. A limit's refusal is returned and not thrown,
   * since a limit on one account must not keep the other from being tried.
   */
  async function tryAccount(
    attempt: Attempt,
    guess: Omit<Guess, 'admission'>,
  ): Promise<{ user?: User; limitRefusal?: Refusal }> {
    try {
      const admission = await checks.admit(attempt, guess.candidate);
      const verdict = await checks.checkPassword(attempt, { ...guess, admission });
      if (verdict.isRight) return { user: verdict.user };
      auditIfLockedOut(attempt, verdict);
      return {};
    } catch (error) {
      if (isRefusedByLimit(error)) return { limitRefusal: error };
      throw error;
    }
  }

  /**
   * The order in which to try two accounts. The username's comes first, unless only the contact's owner has signed in from
   * the caller's IP address before. That keeps the owner's everyday sign-ins from counting as guesses at the other account.
   */
  async function likelierFirst(attempt: Attempt, { named, contactOwner }: Required<Candidates>): Promise<Candidate[]> {
    const [isNamedFamiliar, isContactOwnerFamiliar] = await Promise.all([
      checks.isFamiliar(attempt, named),
      checks.isFamiliar(attempt, contactOwner),
    ]);
    if (isContactOwnerFamiliar && !isNamedFamiliar) return [contactOwner, named];
    return [named, contactOwner];
  }

  /** Records the one wrong password with which a lockout begins. The refused sign-in itself is recorded by the gate. */
  function auditIfLockedOut({ tenantId, caller }: Attempt, { user, usedUpLimit }: WrongPassword): void {
    if (!usedUpLimit) return;
    audit('signin.locked_out', caller, { tenantId, userId: user?.id, details: { reason: usedUpLimit.reason } });
  }

  /** Whether the sign-in page should show a captcha. No name has been typed yet, so only the IP address's failures count. */
  async function captchaIsDue({ captchaMode, caller }: Attempt): Promise<boolean> {
    const failures = await addressLimits.used('wrongPasswords', caller);
    return captchas.isDue(captchaMode, failures);
  }

  return { prove, captchaIsDue };
}

/** The record that a user has shown their password, or has chosen it for a new account. */
export function provedByPassword(user: User): Proved {
  // A directory's password proves an entry there, so the proof lasts only while that entry is still this user's.
  const restsOn: Basis[] = user.ldapEntryId === null ? [] : [{ kind: 'ldap_entry', entryId: user.ldapEntryId }];
  return firstProof(user, { method: 'password', amr: ['pwd'], restsOn });
}

function badCredentials(): Refusal {
  return invalidGrant('bad_credentials', 'the username or password is wrong', { field: 'password' });
}

/** Whether a guess was turned away without its password being checked: by a lockout, or for want of a captcha. */
function isRefusedByLimit(error: unknown): error is Refusal {
  return isRefusal(error, 'lockout_account', 'lockout_address', 'captcha_required');
}
