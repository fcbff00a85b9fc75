// The jobs by which a change reaches the store, where tokens, sessions and limits are kept. Whoever makes the change runs
// them before answering, and they are never given up.

import type { Trail } from '../audit/trail.ts';
import type { FactorLimits } from '../limits/factors.ts';
import type { Account, Lockout } from '../limits/lockout.ts';
import { type Job, type JobKind, subjectOf } from '../outbox/job.ts';
import type { JobRunner } from '../outbox/runner.ts';
import type { Id } from '../values/id.ts';
import type { Users } from './directory.ts';
import type { Generations } from './generations.ts';
import type { NumberedLoss, PermissionLosses } from './permission-losses.ts';
import type { KeptSignIn, SignIns } from './sign-ins.ts';

export const ENDINGS_LANE = 'store';

const LONGEST_RETRY_SECONDS = 4;

/** The one sign-in that goes on while the user's stamp changes `from` one value `to` another. */
export type CarriedSignIn = KeptSignIn & { from: string; to: string };

const kind = <Payload>(name: string): JobKind<Payload> => ({
  name,
  firstTry: 'before_answer',
  retryAfter: (failures) => Math.min(failures, LONGEST_RETRY_SECONDS),
});

const END_SIGN_INS = kind<{ userIds: Id[]; carried?: CarriedSignIn }>('end_sign_ins');
const END_ACCESS_TOKENS = kind<{ userIds: Id[] }>('end_access_tokens');
const END_TENANT_ACCESS = kind<{ tenantId: Id }>('end_tenant_access');
const PUBLISH_LOSS = kind<NumberedLoss>('end_permission');
const LIFT_LOCKOUT = kind<Account>('lift_lockout');
const LIFT_FACTOR_LIMITS = kind<{ userId: Id }>('lift_factor_limits');
const ANONYMIZE_EVENTS = kind<{ userId: Id; until: number }>('anonymize_events');

function job<Payload>(of: JobKind<Payload>, payload: Payload, about: { userId?: Id; tenantId?: Id }): Job<Payload> {
  const subject = subjectOf(about);
  return { kind: of, payload, lane: ENDINGS_LANE, subject, label: subject };
}

/** An import's job for many users is about none of them in particular. */
const aboutOnly = (userIds: Id[]) => (userIds.length === 1 ? { userId: userIds[0] } : {});

/** Ends the sign-ins that these users made under any other stamp than their present one. */
export const endSignIns = (userIds: Id[], carried?: CarriedSignIn) =>
  job(END_SIGN_INS, { userIds, carried }, aboutOnly(userIds));

/** Ends these users' access tokens. Their refresh tokens and sessions go on. */
export const endAccessTokens = (userIds: Id[]) => job(END_ACCESS_TOKENS, { userIds }, aboutOnly(userIds));

/** Ends the access tokens of a tenant's users and clients. */
export const endTenantAccess = (tenantId: Id) => job(END_TENANT_ACCESS, { tenantId }, { tenantId });

/** Ends the access tokens that have a permission only through a role which has lost it. */
export const endPermissions = (loss: NumberedLoss) => job(PUBLISH_LOSS, loss, { tenantId: loss.tenantId });

export const liftLockout = ({ id, tenantId, username }: Account & { id: Id }) =>
  job(LIFT_LOCKOUT, { tenantId, username }, { userId: id });

export const liftFactorLimits = (userId: Id) => job(LIFT_FACTOR_LIMITS, { userId }, { userId });

/** Takes the addresses and details out of a user's events so far. Whoever gets the id later keeps theirs. */
export const anonymizeEvents = (userId: Id) => job(ANONYMIZE_EVENTS, { userId, until: Date.now() }, { userId });

interface Parts {
  users: Users;
  signIns: SignIns;
  generations: Generations;
  losses: PermissionLosses;
  lockout: Lockout;
  factorLimits: FactorLimits;
  trail: Trail;
}

export function handleEndings(runner: JobRunner, parts: Parts): void {
  const { users, signIns, generations, losses, lockout, factorLimits, trail } = parts;

  async function signOut(userId: Id, carried: CarriedSignIn | undefined) {
    const presentStamp = async () => (await users.findById(userId))?.stamp;
    if (carried) await signIns.carryOver(carried, carried.from, carried.to);
    else await signIns.endAccessTokensIfMany(userId, presentStamp);
    await signIns.endOutdated(userId, presentStamp);
  }

  runner.handle(END_SIGN_INS, ({ userIds, carried }) => Promise.all(userIds.map((userId) => signOut(userId, carried))));
  runner.handle(END_ACCESS_TOKENS, ({ userIds }) => Promise.all(userIds.map(signIns.endAccessTokens)));
  runner.handle(END_TENANT_ACCESS, ({ tenantId }) => generations.advanceTenant(tenantId));
  runner.handle(PUBLISH_LOSS, losses.publish);
  runner.handle(LIFT_LOCKOUT, lockout.lift);
  runner.handle(LIFT_FACTOR_LIMITS, ({ userId }) => factorLimits.lift(userId));
  runner.handle(ANONYMIZE_EVENTS, ({ userId, until }) => trail.anonymize(userId, until));
}
