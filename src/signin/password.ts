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
import type { Candidate, PasswordChecks, Verdict } from './password-checks.ts';
import { aim, type Basis, firstProof, type Proved } from './proof.ts';

export interface PasswordCredentials {
  username: string;
  password: string;
  imageCode?: string;
}

export type PasswordProof = ReturnType<typeof createPasswordProof>;

interface Parts {
  settings: Settings['sms'];
  users: Users;
  checks: PasswordChecks;
  addressLimits: AddressLimits;
  captchas: Captchas;
  audit: Audit;
}

/** What typed text can name. */
interface Candidates {
  /** The account with that username, else the one with that mobile or verified email. It may not exist. */
  named: Candidate;
  /** The owner of that mobile or email, where another user has it as their username. */
  contactOwner?: Candidate;
}

const badCredentials = () =>
  invalidGrant('bad_credentials', 'the username or password is wrong', { field: 'password' });

/** Whether a limit on one account has turned a guess away unchecked. */
const isTurnedAway = (error: unknown): error is Refusal =>
  isRefusal(error, 'lockout_account', 'lockout_address', 'captcha_required');

/** What a user has proved by showing their password, or by choosing it for a new account. */
export function provedByPassword(user: User): Proved {
  const restsOn: Basis[] = user.ldapEntryId === null ? [] : [{ kind: 'ldap_entry', entryId: user.ldapEntryId }];
  return firstProof(user, { method: 'password', amr: ['pwd'], restsOn });
}

/** A password, with a username, a mobile or a verified email. */
export function createPasswordProof({ settings, users, checks, addressLimits, captchas, audit }: Parts) {
  async function findByContact(tenantId: Id, mobile: string | undefined, email: string | undefined) {
    if (mobile) return users.findByMobile(tenantId, mobile);
    return email ? users.findByEmail(tenantId, email) : undefined;
  }

  async function lookUp(tenantId: Id, typed: string): Promise<Candidates> {
    const mobile = asMobile(typed, settings.defaultRegion);
    const email = emailKey(typed);
    const [byName, byContact] = await Promise.all([
      users.findByUsername(tenantId, typed),
      findByContact(tenantId, mobile, email),
    ]);

    const user = byName ?? byContact;
    const contact = mobile ?? email;
    // No username has a NUL, so nobody can sign up under the name that counts for an unknown number.
    const unknownName = contact ? `\0${contact}` : typed;
    const named = { user, typed, countsAs: user?.username ?? unknownName };
    if (!byContact || byContact.id === user?.id) return { named };
    return { named, contactOwner: { user: byContact, countsAs: byContact.username } };
  }

  /** Notes the guess that has used up a limit. */
  function noteLockout({ tenantId, caller }: Attempt, { aimedAt: user, guess }: Verdict): void {
    if (!guess.lockedOut) return;
    audit('signin.locked_out', caller, { tenantId, userId: user?.id, details: { reason: guess.lockedOut.reason } });
  }

  async function checkOne(attempt: Attempt, named: Candidate, credentials: PasswordCredentials): Promise<User> {
    // The lockout comes first, so that a captcha is not used up for nothing.
    const check = await checks.begin(attempt, named);
    const allowance = await captchas.allowance(attempt.captchaMode, attempt.caller, credentials.imageCode);
    const verdict = await check(credentials.password, allowance);
    if (verdict.user) return verdict.user;
    noteLockout(attempt, verdict);
    throw aim(badCredentials(), verdict.aimedAt);
  }

  /** Gives the refusal as a value if the account's limits turn the guess away, so that another account can be tried. */
  async function tryWithinLimits(attempt: Attempt, candidate: Candidate, password: string, allowance: number) {
    try {
      const check = await checks.begin(attempt, candidate);
      const verdict = await check(password, allowance);
      noteLockout(attempt, verdict);
      return verdict;
    } catch (error) {
      if (isTurnedAway(error)) return error;
      throw error;
    }
  }

  /** The likelier account comes first, so that one person's right passwords do not count as guesses at the other's. */
  async function inOrderToTry(attempt: Attempt, { named, contactOwner }: Required<Candidates>): Promise<Candidate[]> {
    const [isUsualForName, isUsualForContact] = await Promise.all([
      checks.isFamiliar(attempt, named),
      checks.isFamiliar(attempt, contactOwner),
    ]);
    return isUsualForContact && !isUsualForName ? [contactOwner, named] : [named, contactOwner];
  }

  /**
   * Anyone may take a number as their username, and that must not keep the number's owner out. So each of the two
   * accounts is tried within its own limits. A wrong guess at one counts even if the password is the other's, or
   * that user could guess without limit by changing their own password.
   */
  async function checkBoth(attempt: Attempt, both: Required<Candidates>, credentials: PasswordCredentials) {
    const { password, imageCode } = credentials;
    const allowance = await captchas.allowance(attempt.captchaMode, attempt.caller, imageCode);

    // A refusal is always the username's, and does not show that there is another account.
    let refusal = badCredentials();
    for (const candidate of await inOrderToTry(attempt, both)) {
      const outcome = await tryWithinLimits(attempt, candidate, password, allowance);
      if (!isRefusal(outcome) && outcome.user) return outcome.user;
      if (isRefusal(outcome) && candidate === both.named) refusal = outcome;
    }
    throw aim(refusal, both.named.user);
  }

  return {
    captchaIsDue: async ({ captchaMode, caller }: Attempt) =>
      captchas.isDue(captchaMode, await addressLimits.used('wrongPasswords', caller)),

    async prove(attempt: Attempt, credentials: PasswordCredentials): Promise<Proved> {
      const { named, contactOwner } = await lookUp(attempt.tenantId, credentials.username);
      const user = contactOwner
        ? await checkBoth(attempt, { named, contactOwner }, credentials)
        : await checkOne(attempt, named, credentials);
      return provedByPassword(user);
    },
  };
}
