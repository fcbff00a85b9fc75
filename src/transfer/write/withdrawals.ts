import type { ImportRecord } from '../../accounts/bulk.ts';
import type { Identity } from '../../accounts/user.ts';
import { DEFAULT_TENANT, type Id } from '../../values/id.ts';
import type { Withdrawal } from '../decide/merge.ts';
import type { Run } from '../run.ts';
import { changeUser, retireUser } from './user-updates.ts';

async function withdrawRoleOrTenant(run: Run, record: ImportRecord): Promise<void> {
  const { withdrawal }: { withdrawal?: Withdrawal } = JSON.parse(record.snapshot ?? '{}');
  if (!withdrawal) return;
  const [{ tenantId, role }, { roles, tenants }] = [withdrawal, run.bulk.directory];
  if (role === undefined && tenantId === DEFAULT_TENANT) return;
  const subject = role === undefined ? `tenant ${tenantId}` : `role ${role}`;
  if (!run.updates) return run.note('Gone there since the last import, and stays here without --update', subject);
  run.note('Gone there since the last import. A role is now removed, and a tenant disabled', subject);
  if (role === undefined) {
    await tenants.update(tenantId, { enabled: false });
    run.revocations.tenants.add(tenantId);
  } else {
    const before = await roles.remove(tenantId, role);
    if (before) run.revocations.roles.push(before);
  }
  await run.bulk.deleteRecords([record.mark]);
  run.counts.updated++;
}

async function withdrawFromUser(run: Run, record: ImportRecord): Promise<void> {
  const { authority, identity }: { authority?: string; identity?: Identity } = JSON.parse(record.snapshot ?? '{}');
  if (!authority && !identity) return retireUser(run, record);
  const { users, identities } = run.bulk.directory;
  const user = await users.findById(record.userId as Id);
  if (!user) return;
  const subject = `${authority ?? identity?.providerId} of ${user.username}`;
  if (!run.updates)
    return run.note('A role or link is gone there since the last import, and stays here without --update', subject);
  run.note('A role or link is gone there since the last import, and now here too', subject);
  if (identity) await identities.unlink(user.id, identity);
  else await changeUser(run, user, { authorities: user.authorities.filter((own) => own !== authority) });
  await run.bulk.deleteRecords([record.mark]);
  run.counts.updated++;
}

/** After a whole source is read: what it had at the last import and has no longer. */
export async function withdrawUnseen(run: Run): Promise<void> {
  for (let after = ''; ; ) {
    const records = await run.bulk.unseenRecords(run.source, run.stamp, after);
    if (records.length === 0) return;
    for (const record of records) await (record.userId ? withdrawFromUser : withdrawRoleOrTenant)(run, record);
    after = records.at(-1)?.mark as string;
  }
}
