import type { StoreKey } from './keys.ts';
import type { Store } from './store.ts';
import type { Vault } from './vault.ts';

/** A view of the store that encrypts its entries. It is for a secret that must be read again, and so cannot be kept as a hash. */
export type SealedStore = ReturnType<typeof createSealedStore>;

interface SealedEntry {
  sealed: string;
}

/** Makes the `SealedStore`, whose entries the vault encrypts. */
export function createSealedStore(store: Store, vault: Vault) {
  const seal = (value: unknown): SealedEntry => ({ sealed: vault.seal(value) });
  const unseal = <T>(entry: SealedEntry | undefined) => entry && vault.unseal<T>(entry.sealed);

  return {
    set: (key: StoreKey, value: unknown, ttl: number) => store.set(key, seal(value), ttl),
    add: (key: StoreKey, value: unknown, ttl: number) => store.add(key, seal(value), ttl),
    get: async <T>(key: StoreKey) => unseal<T>(await store.get<SealedEntry>(key)),
    take: async <T>(key: StoreKey) => unseal<T>(await store.take<SealedEntry>(key)),
  };
}
