// The limits on notices, the mails that tell a user of a change to their account. A tenant's administrator can mark any
// address as verified, and so can have notices sent to strangers through the mail server that all tenants share.

import type { codeSettingsOf } from '../config/settings.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import { DAY, HOUR } from './limit.ts';

/** Of one kind, so that a flood of one kind cannot hide another. */
const MOST_TO_MAILBOX_PER_HOUR = 10;

/** In seconds: longer than a job is tried for. */
const LONGEST_RETRIES = 4 * DAY;

export interface Notice {
  tenantId: Id;
  /** An email's key. It counts, and not its user, since one new user after another could be given the address. */
  mailbox: string;
  kind: string;
  /** Whether it tells of a change by an administrator of another tenant than 1. */
  isByTenantAdministrator: boolean;
}

export type NoticeLimits = ReturnType<typeof createNoticeLimits>;

export function createNoticeLimits(settings: ReturnType<typeof codeSettingsOf>, store: Store, vault: Vault) {
  const mostOfTenantPerDay = settings.perTenantPerDay ?? settings.totalPerDay;

  async function count({ tenantId, mailbox, kind, isByTenantAdministrator }: Notice): Promise<boolean> {
    const mailboxKey = `notices:${vault.fingerprint(tenantId, mailbox, kind)}`;
    if (!(await store.reserve(mailboxKey, MOST_TO_MAILBOX_PER_HOUR, HOUR))) return false;

    // Users' own changes have no such total, or one user could keep the others from hearing of a break-in.
    if (!isByTenantAdministrator) return true;
    return store.reserve(`tenant_notices:${tenantId}`, mostOfTenantPerDay, DAY);
  }

  return {
    /** Says whether a notice may be sent. It counts once, however often its job has to be tried. */
    async reserve(notice: Notice, jobId: string): Promise<boolean> {
      const countedKey = `notice_counted:${jobId}`;
      if (await store.get(countedKey)) return true;
      if (!(await count(notice))) return false;
      await store.set(countedKey, {}, LONGEST_RETRIES);
      return true;
    },
  };
}
