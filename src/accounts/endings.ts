// Endings: the jobs by which a change to the database reaches the store, where tokens, sessions and limits are kept.
// Whoever makes the change runs them before answering, and they are never given up.

import type { Trail } from '../audit/trail.ts';
import type { FactorLimits } from '../limits/factors.ts';
import type { Account, Lockout } from '../limits/lockout.ts';
import { type Job, type JobKind, subjectOf } from '../outbox/job.ts';
import type { JobRunner } from '../outbox/runner.ts';
import type { Id } from '../values/id.ts';
import type { Users } from './directory.ts';
import type { Generations } from './generations.ts';
import type { NumberedLoss, PermissionLosses } from './permission-losses.ts';
import type { SignIns } from './sign-ins.ts';
import type { KeptSignIn } from './sign-outs.ts';

/** The outbox's lane for the jobs in this file. */
export const ENDINGS_LANE = 'store';

const LONGEST_RETRY_SECONDS = 4;

/** The one sign-in that goes on while the user's stamp changes `from` one value `to` another. */
export type CarriedSignIn = KeptSignIn & { from: string; to: string };

function endingKind<Payload>(name: string): JobKind<Payload> {
  return { name, firstTry: 'before_answer', retryAfter: (failures) => Math.min(failures, LONGEST_RETRY_SECONDS) };
}

const END_SIGN_INS = endingKind<{ userIds: Id[]; carried?: CarriedSignIn }>('end_sign_ins');
const END_ACCESS_TOKENS = endingKind<{ userIds: Id[] }>('end_access_tokens');
const END_TENANT_ACCESS = endingKind<{ tenantId: Id }>('end_tenant_access');
const PUBLISH_LOSS = endingKind<NumberedLoss>('end_permission');
const LIFT_LOCKOUT = endingKind<Account>('lift_lockout');
const LIFT_FACTOR_LIMITS = endingKind<{ userId: Id }>('lift_factor_limits');
const ANONYMIZE_EVENTS = endingKind<{ userId: Id; until: number }>('anonymize_events');

function job<Payload>(kind: JobKind<Payload>, payload: Payload, about: { userId?: Id; tenantId?: Id }): Job<Payload> {
  const subject = subjectOf(about);
  return { kind, payload, lane: ENDINGS_LANE, subject, label: subject };
}

/** An import's job for many users is about none of them in particular. */
const aboutSoleUser = (userIds: Id[]) => (userIds.length === 1 ? { userId: userIds[0] } : {});

/** The job that ends the sign-ins which these users made under any other stamp than their present one. */
export const endSignIns = (userIds: Id[], carried?: CarriedSignIn) =>
  job(END_SIGN_INS, { userIds, carried }, aboutSoleUser(userIds));

/** The job that ends these users' access tokens. Their refresh tokens and sessions go on. */
export const endAccessTokens = (userIds: Id[]) => job(END_ACCESS_TOKENS, { userIds }, aboutSoleUser(userIds));

/** The job that ends the access tokens of a tenant's users and clients. */
export const endTenantAccess = (tenantId: Id) => job(END_TENANT_ACCESS, { tenantId }, { tenantId });

/** The job that ends the access tokens which have a permission only through a role that has lost it. */
export const endPermissions = (loss: NumberedLoss) => job(PUBLISH_LOSS, loss, { tenantId: loss.tenantId });

/** The job that lifts a user's lockout for wrong passwords. */
export const liftLockout = ({ id, tenantId, username }: Account & { id: Id }) =>
  job(LIFT_LOCKOUT, { tenantId, username }, { userId: id });

/** The job that lifts a user's lockout for wrong codes of a second factor. */
export const liftFactorLimits = (userId: Id) => job(LIFT_FACTOR_LIMITS, { userId }, { userId });

/**
 * The job that takes the IP addresses and details out of a user's audit events so far. A later user with the same id
 * keeps theirs.
 */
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

/** Tells the job runner how to do each kind of ending. */
export function handleEndings(runner: JobRunner, parts: Parts): void {
  const { users, signIns, generations, losses, lockout, factorLimits, trail } = parts;

  async function signOut(userId: Id, carried: CarriedSignIn | undefined) {
    async function readStamp() {
      const user = await users.findById(userId);
      return user?.stamp;
    }

    // Ending all access tokens at once would end those of a carried sign-in too.
    if (carried) await signIns.carryOver(carried, carried.from, carried.to);
    else await signIns.endAccessTokensIfMany(userId, readStamp);
    await signIns.endOutdated(userId, readStamp);
  }

  runner.handle(END_SIGN_INS, ({ userIds, carried }) => Promise.all(userIds.map((userId) => signOut(userId, carried))));
  runner.handle(END_ACCESS_TOKENS, ({ userIds }) => Promise.all(userIds.map(signIns.endAccessTokens)));
  runner.handle(END_TENANT_ACCESS, ({ tenantId }) => generations.advanceTenant(tenantId));
  runner.handle(PUBLISH_LOSS, losses.publish);
  runner.handle(LIFT_LOCKOUT, lockout.lift);
  runner.handle(LIFT_FACTOR_LIMITS, ({ userId }) => factorLimits.lift(userId));
  runner.handle(ANONYMIZE_EVENTS, ({ userId, until }) => trail.anonymize(userId, until));
}
