import type { ImportRecord } from '../../accounts/bulk.ts';
import type { UserSnapshot } from '../decide/user-updates.ts';
import type { Withdrawal } from '../decide/withdrawals.ts';
import { snapshotIn } from '../records.ts';
import type { Run } from '../run.ts';
import { changeUser } from './user-updates.ts';

async function carryOut(run: Run, withdrawal: Withdrawal): Promise<void> {
  const { identities, roles, tenants } = run.bulk.directory;

  switch (withdrawal.action) {
    case 'disable user':
      await changeUser(run, withdrawal.user, { enabled: false });
      return;
    case 'take authority': {
      const authorities = withdrawal.user.authorities.filter((authority) => authority !== withdrawal.authority);
      await changeUser(run, withdrawal.user, { authorities });
      return;
    }
    case 'unlink':
      await identities.unlink(withdrawal.user.id, withdrawal.identity);
      return;
    case 'disable tenant':
      await tenants.update(withdrawal.tenantId, { enabled: false });
      run.endings.disabledTenants.add(withdrawal.tenantId);
      return;
    case 'remove role': {
      const former = await roles.remove(withdrawal.tenantId, withdrawal.role);
      if (former) run.endings.formerRoles.push(former);
      return;
    }
  }
}

/** Carries out a withdrawal, and changes or deletes its record so that the next import does not repeat it. */
export async function writeWithdrawal(run: Run, record: ImportRecord, withdrawal: Withdrawal): Promise<void> {
  await carryOut(run, withdrawal);

  if (withdrawal.action === 'disable user') {
    // A user's record stays. If their row comes back, it then differs from the snapshot, and enables them again.
    const snapshot: UserSnapshot = { ...snapshotIn<UserSnapshot>(record), enabled: false };
    await run.bulk.saveRecords([{ ...record, snapshot: JSON.stringify(snapshot) }]);
  } else {
    await run.bulk.deleteRecords([record.mark]);
  }
  run.report.counts.updated++;
}
