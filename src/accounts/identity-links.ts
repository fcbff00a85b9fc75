import { about, type Origin } from '../audit/event.ts';
import { invalidRequest, notFound } from '../errors.ts';
import type { Channel } from '../values/channel.ts';
import type { Commit } from './commit.ts';
import type { Identities, IdentityFilter } from './directory.ts';
import { fitPicture, parseOpenId } from './fields.ts';
import type { NoticesTo } from './notices.ts';
import { unlessSignedOut } from './status.ts';
import type { Identity, User } from './user.ts';

/** What this server can sign a user in by, beside a password: the ids of its providers, and whether it sends codes. */
export type WorkingWays = { providers: string[] } & Record<Channel, boolean>;

/** What `createIdentityLinks` needs. */
export interface IdentityLinkParts {
  identities: Identities;
  noticesTo: NoticesTo;
  commit: Commit;
}

function canSignInWithoutProvider(user: User, working: WorkingWays): boolean {
  const byPassword = user.passwordHash !== null || user.ldapEntryId !== null;
  const bySms = working.sms && user.mobile !== null;
  const byEmail = working.email && user.emailVerified;
  return byPassword || bySms || byEmail;
}

function matches(identity: Identity, { providerId, openId }: IdentityFilter): boolean {
  if (identity.providerId !== providerId) return false;
  return openId === undefined || identity.openId === openId;
}

/** The part of `Accounts` that links users to their identities at providers. */
export function createIdentityLinks({ identities, noticesTo, commit }: IdentityLinkParts) {
  /** Links an identity to a user. The provider's `avatar` becomes their picture if they have none. */
  async function link(user: User, identity: Identity, origin: Origin, avatar?: string): Promise<void> {
    const checked = { ...identity, openId: parseOpenId(identity.openId) };

    await commit(async ({ directory, audit, owe }) => {
      await directory.identities.link(user, checked, unlessSignedOut(user, origin));
      if (avatar && !user.picture) await directory.users.update(user.id, { picture: fitPicture(avatar) });
      audit('identity.linked', origin, about(user, { provider_id: identity.providerId }));
      owe(...noticesTo(user, 'linked', origin));
    });
  }

  /** Records the `unionId` of an identity that is linked already, and now comes with one. */
  function addUnionId(user: User, identity: Identity): Promise<void> {
    return identities.link(user, identity, { ifStamp: user.stamp });
  }

  /**
   * Unlinks an identity, or all at one provider. With `working`, as when users do it themselves, it refuses to take away the
   * last of their ways to sign in that work today.
   */
  async function unlink(user: User, which: IdentityFilter, origin: Origin, working?: WorkingWays): Promise<void> {
    const mustKeepProvider = working !== undefined && !canSignInWithoutProvider(user, working);
    const keepOneOf = mustKeepProvider ? working.providers : undefined;

    await commit(async ({ directory, audit, owe }) => {
      await directory.users.lock(user.id, unlessSignedOut(user, origin));

      const linked = await directory.identities.listFor(user.id);
      const isLinked = linked.some((identity) => matches(identity, which));
      if (!isLinked) throw notFound('identity_unknown', 'the user has no such identity');

      const wasUnlinked = await directory.identities.unlink(user.id, which, keepOneOf);
      if (!wasUnlinked) {
        throw invalidRequest('last_way_in', 'that is the only way left to sign in: set a password or a mobile first');
      }
      audit('identity.unlinked', origin, about(user, { provider_id: which.providerId }));
      owe(...noticesTo(user, 'unlinked', origin));
    });
  }

  return { link, addUnionId, unlink };
}
