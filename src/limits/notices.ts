// The limits on notices, the mails that tell a user of a change to their account. A tenant's administrator can mark any
// address as verified, and so can have notices sent to strangers through the mail server that all tenants share.

import type { codeSettingsOf } from '../config/settings.ts';
import { storeKey } from '../state/keys.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import { DAY, HOUR } from './limit.ts';

/** Each kind of notice counts apart, so that a flood of one kind cannot hide another. */
const MOST_TO_MAILBOX_PER_HOUR = 10;

/** In seconds: longer than a job is tried for. */
const LONGEST_RETRIES = 4 * DAY;

/** What the limits need to know of a notice. */
export interface Notice {
  tenantId: Id;
  /** An email's key. The limit is the mailbox's and not its user's, since one new user after another could be given the address. */
  mailbox: string;
  /** What has changed, such as `factor_added`. */
  kind: string;
  /** Whether the notice tells of a change by an administrator of another tenant than 1. */
  isByTenantAdministrator: boolean;
}

/** Says whether a notice may be sent, by its mailbox's limit and its tenant's. */
export type NoticeLimits = ReturnType<typeof createNoticeLimits>;

/** Makes the limits on notices. A tenant's administrators may cause as many in a day as the tenant may have emailed codes. */
export function createNoticeLimits(settings: ReturnType<typeof codeSettingsOf>, store: Store, vault: Vault) {
  const mostOfTenantPerDay = settings.perTenantPerDay ?? settings.totalPerDay;

  /** Counts a notice against its limits, or gives `false` at the first that is used up. */
  async function tryCount({ tenantId, mailbox, kind, isByTenantAdministrator }: Notice): Promise<boolean> {
    const mailboxKey = storeKey('notices', vault.fingerprint(tenantId, mailbox, kind));
    if (!(await store.reserve(mailboxKey, MOST_TO_MAILBOX_PER_HOUR, HOUR))) return false;

    // Users' own changes have no such total, or one user could keep the others from hearing of a break-in.
    if (!isByTenantAdministrator) return true;
    return store.reserve(storeKey('tenant_notices', tenantId), mostOfTenantPerDay, DAY);
  }

  return {
    /** Says whether a notice may be sent. A notice counts once, however often its job has to be tried. */
    async reserve(notice: Notice, jobId: string): Promise<boolean> {
      const countedKey = storeKey('notice_counted', jobId);
      if (await store.get(countedKey)) return true;
      if (!(await tryCount(notice))) return false;
      await store.set(countedKey, {}, LONGEST_RETRIES);
      return true;
    },
  };
}
