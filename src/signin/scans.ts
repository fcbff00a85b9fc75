import type { Users } from '../accounts/directory.ts';
import { ttlUntil } from '../accounts/sign-in-records.ts';
import type { SignIns } from '../accounts/sign-ins.ts';
import { ADMIN_AUTHORITY, type User } from '../accounts/user.ts';
import type { ClientList } from '../config/client-list.ts';
import { forbidden, invalidGrant, notFound, signInAgain } from '../errors.ts';
import type { SealedStore } from '../state/sealed.ts';
import type { Holds } from '../state/single-use.ts';
import type { Store } from '../state/store.ts';
import { digest, randomToken, type Vault } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import { epoch } from '../values/time.ts';
import { firstProof, type Proved } from './proof.ts';

const SCAN_TTL = 120;
/** For a browser to pick up an answer that came in the code's last moment. */
const PICKUP_TTL = 60;

/** Who shows the code. Times are in seconds since 1970. */
export interface ScanRequest {
  tenantId: Id;
  clientId: string;
  clientName: string;
  address: string;
  agent?: string;
  /** The client takes no sign-in from before this. */
  notBefore?: number;
}

/** The signed-in app that has scanned it. */
export interface Scanner {
  user: User;
  grantId?: string;
}

export type ScanState = 'waiting' | 'scanned' | 'allowed' | 'denied' | 'expired';

type Stored = ScanRequest & { exp: number };

/** What the app said. `clientGeneration` is that of the app's client, and earlier releases stored none. */
type Answer = { isAllowed: boolean; userId: Id; stamp: string; grantId: string; clientGeneration?: number };

export type Scans = ReturnType<typeof createScans>;

interface Parts {
  /** In seconds. */
  recentSignIn: number;
  users: Users;
  signIns: SignIns;
  clients: ClientList;
  store: Store;
  sealedStore: SealedStore;
  vault: Vault;
}

const unknownScan = () => notFound('scan_unknown', 'the code has expired, is used, or was scanned by someone else');
const scanExpired = () => invalidGrant('scan_expired', 'the code has expired');

/**
 * Signing a browser in by scanning its QR code with an app that is signed in. Whoever sees the code can answer it, but
 * the answer goes to `owner` alone: the id of an authorization request, whose pages need a cookie of one browser's.
 */
export function createScans({ recentSignIn, users, signIns, clients, store, sealedStore, vault }: Parts) {
  const ownerKey = (owner: string) => `scan:${vault.fingerprint(owner)}`;
  function keysOf(code: string) {
    const request = `scan:${digest(code)}`;
    return { request, scanner: `${request}:scanner`, answer: `${request}:answer` };
  }

  async function stateOf(code: string | undefined): Promise<ScanState> {
    if (!code) return 'expired';
    const keys = keysOf(code);
    const [request, scanner, answer] = await Promise.all([
      store.get(keys.request),
      store.get(keys.scanner),
      store.get<Answer>(keys.answer),
    ]);
    if (answer && !answer.consumed) return answer.isAllowed ? 'allowed' : 'denied';
    if (answer || !request) return 'expired';
    return scanner ? 'scanned' : 'waiting';
  }

  /** The first user to scan a code is the only one who can answer it. */
  async function claim(code: string, { user }: Scanner): Promise<Stored> {
    const keys = keysOf(code);
    const request = await store.get<Stored>(keys.request);
    if (!request || (await store.get(keys.answer))) throw unknownScan();
    if (request.tenantId !== user.tenantId) throw forbidden('tenant_mismatch', 'that sign-in is for another tenant');
    await store.add(keys.scanner, { userId: user.id }, SCAN_TTL);
    if ((await store.get<{ userId: Id }>(keys.scanner))?.userId !== user.id) throw unknownScan();
    return request;
  }

  return {
    state: async (owner: string) => stateOf(await sealedStore.get<string>(ownerKey(owner))),

    /** The code for the page to show: the one that is under way, or else a new one. */
    async show(owner: string, request: ScanRequest): Promise<string> {
      const known = await sealedStore.get<string>(ownerKey(owner));
      if (known && !['expired', 'denied'].includes(await stateOf(known))) return known;
      const code = randomToken();
      await store.set(keysOf(code).request, { ...request, exp: Date.now() / 1000 + SCAN_TTL }, SCAN_TTL);
      await sealedStore.set(ownerKey(owner), code, SCAN_TTL + PICKUP_TTL);
      return code;
    },

    read: claim,

    async answer(code: string, scanner: Scanner, isAllowed: boolean): Promise<void> {
      const { notBefore = 0, exp } = await claim(code, scanner);
      const { user, grantId = '' } = scanner;
      const grant = await signIns.findGrant(grantId);
      const authTime = grant?.provenance?.authTime ?? 0;
      // A session opens the console, which a stolen token of an app must not.
      const oldestForRole = user.authorities.includes(ADMIN_AUTHORITY) ? epoch() - recentSignIn : 0;
      const oldest = Math.max(notBefore, oldestForRole);
      if (isAllowed && authTime < oldest) throw signInAgain(Math.max(epoch() - oldest, 0));

      const clientGeneration = grant && clients.generationOf(grant.clientId);
      const answer: Answer = { isAllowed, userId: user.id, stamp: user.stamp, grantId, clientGeneration };
      if (!(await store.add(keysOf(code).answer, answer, Math.max(ttlUntil(exp), 0) + PICKUP_TTL))) throw unknownScan();
    },

    /** Holds the app's answer. The browser may claim no more than how and when the user signed in to the app. */
    async prove(owner: string, holds: Holds): Promise<Proved> {
      const code = await sealedStore.get<string>(ownerKey(owner));
      const state = await stateOf(code);
      if (state === 'waiting' || state === 'scanned')
        throw invalidGrant('scan_pending', 'the app has not answered yet');
      if (state === 'denied') throw invalidGrant('scan_denied', 'the user said no in the app');

      const key = keysOf(code ?? '').answer;
      await holds.take({
        id: key,
        isUnspent: async () => (await stateOf(code)) === 'allowed',
        spend: () => store.consume(key),
        refusal: scanExpired,
      });
      const answer = await store.get<Answer>(key);
      if (!answer) throw scanExpired();
      const [user, grant] = await Promise.all([users.findById(answer.userId), signIns.findGrant(answer.grantId)]);
      if (!grant || user?.stamp !== answer.stamp) throw scanExpired();

      const { clientId, provenance } = grant;
      const { grantId, clientGeneration = clients.generationOf(clientId) } = answer;
      return firstProof(user, {
        method: 'scan',
        amr: provenance?.amr,
        provedAt: provenance?.authTime ?? null,
        restsOn: [{ kind: 'app_sign_in', grantId, clientId, clientGeneration }],
      });
    },

    /** Forgets the code that is under way, so that the page shows a new one. */
    discard: (owner: string) => store.delete(ownerKey(owner)),
  };
}
