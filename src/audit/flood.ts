// Anyone can fail to sign in, so those events alone could fill the disk. Each process stores only so many in a minute.

import { networkOf } from '../values/address.ts';
import type { AuditRecord } from './event.ts';

const MINUTE_MS = 60_000;

const MOST_IN_ALL = 600;
const MOST_FROM_ONE_NETWORK = 200;
/** Beside those, the first few failures of each existing user and method are stored, for up to so many users. */
const FIRST_FAILURES_OF_USER = 3;
const MOST_USERS = 2000;

/**
 * Gives the test of whether an event is a failed sign-in too many to store. One network cannot use up the others' room, and
 * no flood hides the first failures of an existing user.
 */
export function createFloodFilter(): (record: AuditRecord) => boolean {
  let countedMinute = 0;
  let countInAll = 0;
  const countByNetwork = new Map<string, number>();
  const countByUser = new Map<string, number>();

  function startMinute(minute: number): void {
    countedMinute = minute;
    countInAll = 0;
    countByNetwork.clear();
    countByUser.clear();
  }

  /** Counts the failure among its user's first, and says whether there was room. */
  function takeUsersRoom({ userId, details }: AuditRecord): boolean {
    if (!userId) return false;

    const key = `${userId} ${details?.method}`;
    const count = countByUser.get(key) ?? 0;
    if (count >= FIRST_FAILURES_OF_USER) return false;
    if (count === 0 && countByUser.size >= MOST_USERS) return false;

    countByUser.set(key, count + 1);
    return true;
  }

  /** Counts the failure against its network and the total, and says whether there was room. */
  function takeSharedRoom({ address }: AuditRecord): boolean {
    const network = address && networkOf(address);
    const count = network ? (countByNetwork.get(network) ?? 0) : 0;
    if (countInAll >= MOST_IN_ALL || count >= MOST_FROM_ONE_NETWORK) return false;

    if (network) countByNetwork.set(network, count + 1);
    countInAll++;
    return true;
  }

  return function isFlood(record) {
    if (record.type !== 'signin.failed') return false;

    const minute = Math.floor(record.at / MINUTE_MS);
    if (minute !== countedMinute) startMinute(minute);

    if (takeUsersRoom(record)) return false;
    return !takeSharedRoom(record);
  };
}
