// A notice is a mail that tells a user's verified address that a way into their account has changed.

import type { Notice } from '../limits/notices.ts';
import { backOff, type Job, type JobKind } from '../outbox/job.ts';
import { emailKey } from '../values/email.ts';
import { type Actor, isConfined } from './actor.ts';
import type { User } from './user.ts';

export type NoticeTopic =
  'password' | 'mobile' | 'email' | 'linked' | 'unlinked' | 'factor_added' | 'factor_removed' | 'recovery_codes';

export interface OwedNotice extends Notice {
  kind: NoticeTopic;
  username: string;
  /** Those to write in, the best first. */
  languages: string[];
}

export const SEND_NOTICE: JobKind<OwedNotice> = { name: 'notice', firstTry: 'at_once', retryAfter: backOff };

/** Gives the job that tells the user, or none if they have no verified address or no mail can be sent. */
export type NoticesTo = (user: User, topic: NoticeTopic, origin: Actor) => Job[];

export const noticesTo: NoticesTo = (user, topic, origin) => {
  const mailbox = user.emailVerified && emailKey(user.email ?? '');
  if (!mailbox) return [];
  const isOwnRequest = origin.actor === undefined || origin.actor === user.id;
  const payload: OwedNotice = {
    tenantId: user.tenantId,
    mailbox,
    kind: topic,
    isByTenantAdministrator: isConfined(origin),
    username: user.username,
    languages: [user.language ?? '', ...((isOwnRequest && origin.languages?.()) || [])],
  };
  return [{ kind: SEND_NOTICE, payload, lane: 'mail', label: `user:${user.id}` }];
};
