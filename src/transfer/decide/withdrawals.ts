// To withdraw is to undo in Menshen what an earlier import brought in and the source no longer has. It needs `--update`.

import type { ImportRecord } from '../../accounts/bulk.ts';
import type { Identity, User } from '../../accounts/user.ts';
import { DEFAULT_TENANT, type Id } from '../../values/id.ts';
import { snapshotIn } from '../records.ts';
import type { Run } from '../run.ts';
import type { UserSnapshot } from './user-updates.ts';

/** Names a tenant, or with `role` one of its roles. Their records keep this as `withdrawal`, since a mark is only a hash. */
export interface TenantOrRole {
  tenantId: Id;
  role?: string;
}

/** What to do about a record whose row is gone. Users and tenants are only disabled, so that nothing is lost. */
export type Withdrawal =
  | { action: 'disable user'; user: User }
  | { action: 'take authority'; user: User; authority: string }
  | { action: 'unlink'; user: User; identity: Identity }
  | { action: 'disable tenant'; tenantId: Id }
  | { action: 'remove role'; tenantId: Id; role: string };

/** The members of a snapshot that tell what its record is about. */
interface AnySnapshot extends UserSnapshot {
  authority?: string;
  identity?: Identity;
  withdrawal?: TenantOrRole;
}

function decideForTenantOrRole({ options, report }: Run, { tenantId, role }: TenantOrRole): Withdrawal | undefined {
  if (role === undefined && tenantId === DEFAULT_TENANT) return undefined;

  const subject = role === undefined ? `tenant ${tenantId}` : `role ${role}`;
  if (!options.update) {
    report.note('Gone there since the last import, and stays here without --update', subject);
    return undefined;
  }
  report.note('Gone there since the last import. A role is now removed, and a tenant disabled', subject);
  return role === undefined ? { action: 'disable tenant', tenantId } : { action: 'remove role', tenantId, role };
}

async function decideForAuthorityOrLink(
  { bulk, options, report }: Run,
  userId: Id,
  { authority, identity }: AnySnapshot,
): Promise<Withdrawal | undefined> {
  const user = await bulk.directory.users.findById(userId);
  if (!user) return undefined;

  const subject = `${authority ?? identity?.providerId} of ${user.username}`;
  if (!options.update) {
    report.note('A role or link is gone there since the last import, and stays here without --update', subject);
    return undefined;
  }
  report.note('A role or link is gone there since the last import, and now here too', subject);
  if (identity) return { action: 'unlink', user, identity };
  return { action: 'take authority', user, authority: authority as string };
}

async function decideForUser({ bulk, options, report }: Run, userId: Id): Promise<Withdrawal | undefined> {
  const user = await bulk.directory.users.findById(userId);
  if (!user) return undefined;

  if (!options.update) {
    report.note('A user is deleted there since the last import, and stays here without --update', user.username);
    return undefined;
  }
  report.note('A user is deleted there since the last import, and is now disabled', user.username);
  return { action: 'disable user', user };
}

/** Decides what to withdraw, if anything, for a record whose row the source has deleted or no longer has. */
export async function decideWithdrawal(run: Run, record: ImportRecord): Promise<Withdrawal | undefined> {
  const snapshot = snapshotIn<AnySnapshot>(record) ?? {};

  if (!record.userId) {
    // Departments stay, and clients are withdrawn by their own import.
    return snapshot.withdrawal ? decideForTenantOrRole(run, snapshot.withdrawal) : undefined;
  }
  if (snapshot.authority || snapshot.identity) return decideForAuthorityOrLink(run, record.userId, snapshot);

  // A user who was imported as disabled, or was withdrawn before, is left alone. They may have been enabled on purpose.
  return snapshot.enabled ? decideForUser(run, record.userId) : undefined;
}

/** Whether an earlier import from this source brought the user in, and this run has read all users without meeting them. */
export async function isGoneFromSource(run: Run, userId: Id): Promise<boolean> {
  const records = await run.bulk.findRecords('userId', [userId]);
  const unseen = records.filter((record) => record.source === run.sourceId && record.run !== run.id);
  // The records of the user's roles and links have their id too, but only the user's own has `enabled`.
  return unseen.some((record) => snapshotIn<AnySnapshot>(record)?.enabled !== undefined);
}
