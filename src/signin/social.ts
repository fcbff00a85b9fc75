// The social proof: it finds the user behind an identity that a provider has proved (`providers.ts`). It goes by the identity's
// ids, or by a number that the provider has proved. It never goes by an email, for which a provider's word proves nothing.

import type { Users } from '../accounts/directory.ts';
import type { User } from '../accounts/user.ts';
import { conflict, invalidGrant, isRefusal } from '../errors.ts';
import type { Logger } from '../log.ts';
import type { Holds } from '../state/single-use.ts';
import type { Id } from '../values/id.ts';
import type { Attempt } from './attempt.ts';
import { proofInvalid } from './connector.ts';
import { type Basis, firstProof, type Proved, withChanges } from './proof.ts';
import type { ExternalIdentity, Providers } from './providers.ts';
import { fieldsFrom, type SignUp, type SignUpWay } from './sign-up.ts';
import type { Tickets } from './tickets.ts';

/** Proves who someone is by their identity at a provider. */
export type SocialProof = ReturnType<typeof createSocialProof>;

interface Parts {
  users: Users;
  signUp: SignUp;
  providers: Providers;
  tickets: Tickets;
  log: Logger;
}

/** Makes the social proof. */
export function createSocialProof({ users, signUp, providers, tickets, log }: Parts) {
  /** Proves the identity's user. If there is none, it makes one, or refuses with a ticket with which to sign up or to link. */
  async function prove(attempt: Attempt, external: ExternalIdentity, holds: Holds): Promise<Proved> {
    try {
      return await findOrSignUp(attempt, external, holds);
    } catch (error) {
      // Another sign-in of the same person got there first, and a second look finds what it wrote.
      if (isRefusal(error, 'identity_taken', 'mobile_taken')) return findOrSignUp(attempt, external, holds);
      throw error;
    }
  }

  async function findOrSignUp(attempt: Attempt, external: ExternalIdentity, holds: Holds): Promise<Proved> {
    const { identity, profile, mobile } = external;
    const proved = mobile
      ? await findByIdentityOrMobile(attempt, external, mobile)
      : await findByIdentity(attempt, external);
    if (proved) return proved;

    if (external.appUnknown) throw proofInvalid("the token may be another app's; for a first sign-in, send code");

    if (await signsUpAtOnce(attempt, external)) {
      const user = await signUp.createUser(attempt, identity, fieldsFrom(external), identity);
      return provedByProvider(user, external);
    }

    const signupTicket = await tickets.issue(attempt, external);
    // A refusal usually spends nothing. But the provider's proof has bought this ticket, and must not buy another.
    await holds.spend();
    throw invalidGrant('signup_required', 'no user has this identity yet: sign up or link at /user/regist', {
      details: { signupTicket, profile },
    });
  }

  /** Proves the user who has the identity's openId or, failing that, its unionId. */
  async function findByIdentity({ tenantId }: Attempt, external: ExternalIdentity): Promise<Proved | undefined> {
    const { identity, profile } = external;
    const { providerId, openId, unionId } = identity;
    const [byOpenId, byUnionId] = await Promise.all([
      users.findByOpenId(tenantId, providerId, openId),
      unionId === undefined ? undefined : users.findByUnionId(tenantId, unionId),
    ]);

    if (!byOpenId) {
      if (!byUnionId) return undefined;
      // This is the same person, who has come through another of the vendor's apps.
      const link = { identity, avatar: profile.avatar };
      return withChanges(provedByProvider(byUnionId, external), { link });
    }

    if (byUnionId && byUnionId.id !== byOpenId.id) {
      log.warn({ users: [byOpenId.id, byUnionId.id], providerId }, 'two users are one person at this provider');
    }
    const proved = provedByProvider(byOpenId, external);
    // A unionId can start to appear for someone who had none.
    const hasNewUnionId = unionId !== undefined && !byUnionId;
    return hasNewUnionId ? withChanges(proved, { withUnionId: identity }) : proved;
  }

  /** Proves the identity's user, who gets the number if they have none. Else it proves the number's user, who gets the identity. */
  async function findByIdentityOrMobile(
    attempt: Attempt,
    external: ExternalIdentity,
    mobile: string,
  ): Promise<Proved | undefined> {
    const [byIdentity, numberOwner] = await Promise.all([
      findByIdentity(attempt, external),
      users.findByMobile(attempt.tenantId, mobile),
    ]);

    if (byIdentity && numberOwner) {
      if (byIdentity.user.id === numberOwner.id) return byIdentity;
      throw conflict('identity_taken', "that identity is linked to another user than the number's");
    }
    if (byIdentity) return withChanges(byIdentity, { mobile });
    if (numberOwner) {
      const byNumber = provedByProvider(numberOwner, external, { kind: 'mobile', mobile });
      return withChanges(byNumber, { link: { identity: external.identity } });
    }
    return undefined;
  }

  /** Whether an unknown identity gets a new user without being asked. If not, it can still be linked to a user by a ticket. */
  async function signsUpAtOnce({ tenantId }: Attempt, { identity, mobile }: ExternalIdentity): Promise<boolean> {
    if (providers.named(identity.providerId).autoSignUp) return isTurnedOn(identity, tenantId);

    // A proved number is as good as an SMS code, so it makes a user wherever such a code would.
    if (mobile === undefined) return false;
    return (await isTurnedOn('sms', tenantId)) && isTurnedOn(identity, tenantId);
  }

  /** Whether the settings allow a way of signing up. An unknown or disabled tenant is left for `createUser` to refuse. */
  async function isTurnedOn(way: SignUpWay, tenantId: Id): Promise<boolean> {
    const refusal = await signUp.refusalFor(way, tenantId);
    return refusal?.reason !== 'signup_disabled';
  }

  return { prove };
}

/** What the provider's word proves of `user`. Unless `basis` says otherwise, it rests on the identity being theirs. */
function provedByProvider(user: User, { identity, provedAt }: ExternalIdentity, basis?: Basis): Proved {
  return firstProof(user, { method: 'provider', provedAt, restsOn: [basis ?? { kind: 'identity', identity }] });
}
