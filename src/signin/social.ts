import type { Users } from '../accounts/directory.ts';
import type { User } from '../accounts/user.ts';
import { conflict, invalidGrant, isRefusal } from '../errors.ts';
import type { Logger } from '../log.ts';
import type { Holds } from '../state/single-use.ts';
import type { Attempt } from './attempt.ts';
import { proofInvalid } from './connector.ts';
import { type Basis, firstProof, type Proved, withChanges } from './proof.ts';
import type { ExternalIdentity, Providers } from './providers.ts';
import { fieldsFrom, type SignUp, type SignUpWay } from './sign-up.ts';
import type { Tickets } from './tickets.ts';

export type SocialProof = ReturnType<typeof createSocialProof>;

interface Parts {
  users: Users;
  signUp: SignUp;
  providers: Providers;
  tickets: Tickets;
  log: Logger;
}

/** What the provider's word proves of `user`. Unless `basis` says otherwise, it rests on the identity being theirs. */
function provedByProvider(user: User, { identity, provedAt }: ExternalIdentity, basis?: Basis): Proved {
  return firstProof(user, { method: 'provider', provedAt, restsOn: [basis ?? { kind: 'identity', identity }] });
}

/** Finds the user behind an identity that a provider has proved. Never by email, which proves nothing. */
export function createSocialProof({ users, signUp, providers, tickets, log }: Parts) {
  async function proveByIdentity({ tenantId }: Attempt, external: ExternalIdentity): Promise<Proved | undefined> {
    const { identity, profile } = external;
    const { providerId, openId, unionId } = identity;
    const [byOpenId, byUnionId] = await Promise.all([
      users.findByOpenId(tenantId, providerId, openId),
      unionId === undefined ? undefined : users.findByUnionId(tenantId, unionId),
    ]);
    if (!byOpenId) {
      if (!byUnionId) return undefined;
      // The same person, through another of the vendor's apps.
      return withChanges(provedByProvider(byUnionId, external), { link: { identity, avatar: profile.avatar } });
    }

    if (byUnionId && byUnionId.id !== byOpenId.id)
      log.warn({ users: [byOpenId.id, byUnionId.id], providerId }, 'two users are one person at this provider');
    const proved = provedByProvider(byOpenId, external);
    // A unionId can start to appear for someone who had none.
    const hasNewUnionId = unionId !== undefined && !byUnionId;
    return hasNewUnionId ? withChanges(proved, { withUnionId: identity }) : proved;
  }

  /** The identity's user, who gets the number if they have none. Else the number's user, who gets the identity. */
  async function proveWithMobile(attempt: Attempt, external: ExternalIdentity, mobile: string) {
    const [byIdentity, numberOwner] = await Promise.all([
      proveByIdentity(attempt, external),
      users.findByMobile(attempt.tenantId, mobile),
    ]);
    if (!numberOwner) return byIdentity && withChanges(byIdentity, { mobile });
    if (!byIdentity) {
      const byNumber = provedByProvider(numberOwner, external, { kind: 'mobile', mobile });
      return withChanges(byNumber, { link: { identity: external.identity } });
    }
    if (byIdentity.user.id === numberOwner.id) return byIdentity;
    throw conflict('identity_taken', "that identity is linked to another user than the number's");
  }

  /** Where it may not make a user, the identity can still be linked to one. */
  async function signsUpAtOnce({ tenantId }: Attempt, { identity, mobile }: ExternalIdentity): Promise<boolean> {
    const isOpen = async (way: SignUpWay) => !isRefusal(await signUp.refusalFor(way, tenantId), 'signup_disabled');
    const isWanted = providers.named(identity.providerId).autoSignUp || (mobile !== undefined && (await isOpen('sms')));
    return isWanted && isOpen(identity);
  }

  async function findOrSignUp(attempt: Attempt, external: ExternalIdentity, holds: Holds): Promise<Proved> {
    const { identity, profile, mobile } = external;
    const proved = await (mobile ? proveWithMobile(attempt, external, mobile) : proveByIdentity(attempt, external));
    if (proved) return proved;
    if (external.appUnknown) throw proofInvalid("the token may be another app's; for a first sign-in, send code");
    if (await signsUpAtOnce(attempt, external)) {
      const user = await signUp.createUser(attempt, identity, fieldsFrom(external), identity);
      return provedByProvider(user, external);
    }

    // The provider's proof has bought the ticket, and must not buy another.
    const signupTicket = await tickets.issue(attempt, external);
    await holds.spend();
    throw invalidGrant('signup_required', 'no user has this identity yet: sign up or link at /user/regist', {
      details: { signupTicket, profile },
    });
  }

  return {
    async prove(attempt: Attempt, external: ExternalIdentity, holds: Holds): Promise<Proved> {
      try {
        return await findOrSignUp(attempt, external, holds);
      } catch (error) {
        // Another sign-in of the same person got there first, and a second look finds what it wrote.
        if (isRefusal(error, 'identity_taken', 'mobile_taken')) return findOrSignUp(attempt, external, holds);
        throw error;
      }
    },
  };
}
