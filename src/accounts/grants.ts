import type { Store } from '../state/store.ts';
import type { Id } from '../values/id.ts';
import { inPages, listAll, listPage } from './sign-in-index.ts';
import { type GrantRecord, grantIndexKey, grantKey, type Provenance, ttlUntil } from './sign-in-records.ts';

/** The stored grants: see `createGrants`. */
export type Grants = ReturnType<typeof createGrants>;

/** Stores, reads and ends grants. Each grant is also in its user's index, so that a user's grants can be found. */
export function createGrants(store: Store) {
  const find = (id: string) => store.get<GrantRecord>(grantKey(id));

  function addToIndex(grant: GrantRecord) {
    return store.addMember(grantIndexKey(grant.accountId), grant.jti, ttlUntil(grant.exp));
  }

  async function add(grant: GrantRecord) {
    await Promise.all([store.set(grantKey(grant.jti), grant, ttlUntil(grant.exp)), addToIndex(grant)]);
  }

  /** Notes that a grant has issued tokens, and keeps it until at least `exp`. It does nothing to one that has ended. */
  async function extend(id: string, exp: number) {
    const grant = await find(id);
    if (!grant) return;

    const openedAt = grant.pending ? Date.now() : grant.openedAt;
    const extended = { ...grant, pending: undefined, openedAt, exp: Math.max(exp, grant.exp) };
    // The index goes first: a grant that outlived its entry there would not be found when its user is signed out.
    await addToIndex(extended);
    await store.replace(grantKey(id), extended, ttlUntil(extended.exp));
  }

  /** Changes a grant's provenance. It does nothing to a grant that has ended. */
  async function amend(id: string, changes: Partial<Provenance>) {
    const grant = await find(id);
    if (!grant) return;

    const provenance = { ...grant.provenance, ...changes };
    await store.replace(grantKey(id), { ...grant, provenance }, ttlUntil(grant.exp));
  }

  /** Ends a grant, and with it every token of its family. */
  async function end(userId: Id, id: string) {
    // The record goes before its index entry, so that a retry after a failure still finds it.
    await store.delete(grantKey(id));
    await store.removeMember(grantIndexKey(userId), id);
  }

  async function endEach(grants: GrantRecord[]) {
    for (const page of inPages(grants)) await Promise.all(page.map(({ accountId, jti }) => end(accountId, jti)));
  }

  const allOf = (userId: Id) => listAll(store, grantIndexKey(userId), find);

  /** Ends all of a user's grants at one client. */
  async function endAtClient(userId: Id, clientId: string) {
    const all = await allOf(userId);
    await endEach(all.filter((grant) => grant.clientId === clientId));
  }

  /** One page of a user's grants, counted from 0. */
  const pageOf = (userId: Id, page = 0) => listPage(store, grantIndexKey(userId), find, page);

  return { find, allOf, pageOf, add, extend, amend, end, endEach, endAtClient };
}
