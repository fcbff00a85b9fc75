// A notice is a mail that tells a user's verified address that a way into their account has changed.

import type { Notice } from '../limits/notices.ts';
import { backOff, type Job, type JobKind } from '../outbox/job.ts';
import { emailKey } from '../values/email.ts';
import { type Actor, isConfined } from './actor.ts';
import type { User } from './user.ts';

/** What a notice says has changed. */
export type NoticeTopic =
  'password' | 'mobile' | 'email' | 'linked' | 'unlinked' | 'factor_added' | 'factor_removed' | 'recovery_codes';

/** A notice that is still to be sent: the payload of its job. */
export interface OwedNotice extends Notice {
  kind: NoticeTopic;
  username: string;
  /** The languages to write in, the best first. */
  languages: string[];
}

/** The kind of job that sends a notice. */
export const SEND_NOTICE: JobKind<OwedNotice> = { name: 'notice', firstTry: 'at_once', retryAfter: backOff };

/** Gives the job that tells the user, or none if they have no verified address or no mail can be sent. */
export type NoticesTo = (user: User, topic: NoticeTopic, origin: Actor) => Job[];

/** The languages of the request count only if it is the user's own, and not an administrator's. */
function languagesFor(user: User, origin: Actor): string[] {
  const isOwnRequest = origin.actor === undefined || origin.actor === user.id;
  const ofRequest = isOwnRequest ? origin.languages?.() : undefined;
  return [user.language ?? '', ...(ofRequest ?? [])];
}

/** The `NoticesTo` of an installation that can send mail. */
export const noticesTo: NoticesTo = (user, topic, origin) => {
  if (!user.emailVerified) return [];
  const mailbox = emailKey(user.email ?? '');
  if (!mailbox) return [];

  const payload: OwedNotice = {
    tenantId: user.tenantId,
    mailbox,
    kind: topic,
    isByTenantAdministrator: isConfined(origin),
    username: user.username,
    languages: languagesFor(user, origin),
  };
  return [{ kind: SEND_NOTICE, payload, lane: 'mail', label: `user:${user.id}` }];
};
