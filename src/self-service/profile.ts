import type { Accounts } from '../accounts/accounts.ts';
import type { IdentityFilter } from '../accounts/directory.ts';
import type { SignIns } from '../accounts/sign-ins.ts';
import type { User } from '../accounts/user.ts';
import type { Caller } from '../caller.ts';
import type { CodeCredentials, OneTimeCodes } from '../codes/one-time-codes.ts';
import type { Settings } from '../config/settings.ts';
import { forbidden, signedOut } from '../errors.ts';
import type { LdapUsers } from '../ldap/users.ts';
import { proofInvalid } from '../signin/connector.ts';
import type { ExternalIdentity, Providers } from '../signin/providers.ts';
import type { Holds, WithHolds } from '../state/single-use.ts';
import { CHANNELS } from '../values/channel.ts';
import { assertRecent, type Holder } from './holder.ts';

/** What users can do to their own record and their ways of signing in, on the account page and by its API alike. */
export type OwnProfile = ReturnType<typeof createOwnProfile>;

interface Parts {
  settings: Settings['account'];
  accounts: Accounts;
  ldap: LdapUsers | undefined;
  codes: OneTimeCodes;
  providers: Providers;
  signIns: SignIns;
  withHolds: WithHolds;
  /** The language in which to write mail to the caller. */
  languageOf(caller: Caller): string | undefined;
}

/** Makes the users' own changes to their account. All but that of the nickname and the picture need a recent sign-in. */
export function createOwnProfile(parts: Parts) {
  const { settings, accounts, ldap, codes, providers, signIns, withHolds, languageOf } = parts;

  /**
   * Refuses if the holder's grant has ended while we waited for a provider. The write's own check of the user's stamp would not
   * notice, since ending one app's sign-in leaves the stamp as it is.
   */
  async function assertAppStillSignedIn({ grantId }: Holder): Promise<void> {
    if (grantId === undefined) return;
    const grant = await signIns.findGrant(grantId);
    if (!grant) throw signedOut();
  }

  return {
    /** Whether the operator lets users delete their own account. */
    mayDelete: settings.selfDelete,

    /** Changes the nickname or the picture. */
    async change({ user, caller }: Holder, { nickname, picture }: Partial<Pick<User, 'nickname' | 'picture'>>) {
      if (user.ldapEntryId && nickname !== undefined) await ldap?.assertMayChange(user, 'nickname', nickname);
      return accounts.change(user, { nickname, picture }, caller);
    },

    /** Sets a new password. That ends all of the user's sessions, and all their grants but the holder's own. */
    async setPassword(holder: Holder, password: string): Promise<void> {
      assertRecent(holder);
      await accounts.setPassword(holder.user, password, holder.caller, { keepGrant: holder.grantId });
    },

    /** Gives the user a new mobile or email, which they prove with the code that was sent to it. */
    async setAddress(holder: Holder, credentials: CodeCredentials): Promise<User> {
      assertRecent(holder);
      const { user, caller } = holder;
      const field = CHANNELS[credentials.channel].address;
      const address = codes.parse(credentials);
      if (user.ldapEntryId) await ldap?.assertMayChange(user, field, address);

      const changes =
        field === 'mobile'
          ? { mobile: address }
          : { email: address, emailVerified: true, language: languageOf(caller) };
      return withHolds(async (holds) => {
        // The purpose of such a code is the name of the field that it sets.
        await codes.hold({ ...credentials, tenantId: user.tenantId, purpose: field }, caller, holds);
        if (ldap?.tenantId === user.tenantId) await ldap.releaseContact(field, address, user);
        return accounts.change(user, changes, caller);
      });
    },

    /** Links the identity that `prove` gives. That runs only after the sign-in was found recent, since it uses a provider's code up. */
    async link(holder: Holder, prove: (holds: Holds) => Promise<ExternalIdentity>): Promise<void> {
      assertRecent(holder);
      await withHolds(async (holds) => {
        const { identity, profile, appUnknown } = await prove(holds);
        if (appUnknown) throw proofInvalid("the token may be another app's; to link, send code");
        await assertAppStillSignedIn(holder);
        await accounts.link(holder.user, identity, holder.caller, profile.avatar);
      });
    },

    /** Unlinks identities, unless that would leave the user no way to sign in. */
    async unlink(holder: Holder, which: IdentityFilter): Promise<void> {
      assertRecent(holder);
      await accounts.unlink(holder.user, which, holder.caller, {
        providers: providers.all.map(({ id }) => id),
        ...codes.canSend,
      });
    },

    /** Deletes the user's own account. */
    async delete(holder: Holder): Promise<void> {
      if (!settings.selfDelete) throw forbidden('self_delete_disabled', 'users may not delete their own account here');
      assertRecent(holder);
      const { user, caller } = holder;
      await accounts.remove(user, { ...caller, administers: user.tenantId }, { anonymizes: true });
    },
  };
}
