import { storeKey } from './keys.ts';
import type { Store } from './store.ts';
import { randomToken } from './vault.ts';

const TTL = 60;

/** Tries every command that a sign-in needs, on throwaway keys. A store that forbids one then fails at start, and not for a user. */
export async function probeStore(store: Store): Promise<void> {
  const entry = storeKey('probe', randomToken());
  const counter = storeKey('probe', randomToken());
  const set = storeKey('probe', randomToken());

  await Promise.all([store.set(entry, {}, TTL), store.reserve(counter, 2, TTL), store.addMember(set, 'a', TTL)]);
  await Promise.all([store.add(entry, {}, TTL), store.reserve(counter, 2, TTL), store.members(set, 1)]);
  await Promise.all([store.replace(entry, {}, TTL), store.get(entry), store.count(counter), store.endsIn(counter)]);
  await Promise.all([store.consume(entry), store.release(counter), store.removeMember(set, 'a')]);
  await Promise.all([store.take(entry), store.release(counter)]);
  await store.delete(entry);
}
