import type { Accounts } from '../accounts/accounts.ts';
import type { User } from '../accounts/user.ts';
import type { Origin } from '../audit/event.ts';
import type { Caller } from '../caller.ts';
import { invalidRequest, isRefusal } from '../errors.ts';
import type { FactorLimits } from '../limits/factors.ts';
import type { Proved } from './proof.ts';

/** Makes the changes that a complete sign-in has asked for, and gives the user as they then are. */
export type ApplyChanges = (proved: Proved, caller: Caller) => Promise<User>;

/** The refusal of a new password that is the expired one again. */
export const passwordUnchanged = () =>
  invalidRequest('password_unchanged', 'the new password must differ from the old one', { field: 'password' });

/** Makes the gate's step that changes the account, which runs only once no action is required of the user. */
export function createApplyChanges(accounts: Accounts, factorLimits: FactorLimits): ApplyChanges {
  /** Gives a proved number to a local user who has none. If someone else has taken it meanwhile, the sign-in goes on without it. */
  async function giveFirstMobile(user: User, mobile: string, origin: Origin): Promise<User> {
    if (user.mobile || user.ldapEntryId) return user;
    try {
      return await accounts.change(user, { mobile }, origin);
    } catch (error) {
      if (isRefusal(error, 'mobile_taken', 'changed_meanwhile')) return user;
      throw error;
    }
  }

  return async (proved, caller) => {
    const { link, withUnionId, mobile, passwordHash, repeatsPassword } = proved.changes;
    if (repeatsPassword) throw passwordUnchanged();

    const origin = { ...caller, actor: proved.user.id };
    let user = proved.user;

    // The link comes first, since it is the change that can be refused: another user may have the identity by now.
    if (link) await accounts.link(user, link.identity, origin, link.avatar);
    if (withUnionId) await accounts.addUnionId(user, withUnionId);
    if (mobile) user = await giveFirstMobile(user, mobile, origin);
    if (!passwordHash) return user;

    user = await accounts.setPasswordHash(user, passwordHash, origin);
    // Whoever was guessing at the second factor had the old password. The owner, who cannot get here without showing
    // that factor, need not wait for the lockout to end.
    await factorLimits.lift(user.id);
    return user;
  };
}
