// The scan proof: a browser is signed in by scanning its QR code with an app that is signed in.
//
//   1. The page calls `show` for a code, and then polls `state`.
//   2. The app calls `read` to see who is asking, and then `answer`.
//   3. The page calls `prove`.
//
// Whoever sees the code can answer it, but the answer goes to its `owner` alone. That is the id of an authorization request,
// whose pages need a cookie of one browser's.

import type { Users } from '../accounts/directory.ts';
import { ttlUntil } from '../accounts/sign-in-records.ts';
import type { SignIns } from '../accounts/sign-ins.ts';
import { ADMIN_AUTHORITY, type User } from '../accounts/user.ts';
import type { ClientList } from '../config/client-list.ts';
import { forbidden, invalidGrant, notFound, signInAgain } from '../errors.ts';
import { storeKey, subKey } from '../state/keys.ts';
import type { SealedStore } from '../state/sealed.ts';
import type { Holds } from '../state/single-use.ts';
import type { Store } from '../state/store.ts';
import { digest, randomToken, type Vault } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import { epoch } from '../values/time.ts';
import { firstProof, type Proved } from './proof.ts';

/** In seconds: for how long a code can be scanned and answered. */
const SCAN_TTL = 120;
/** In seconds: the extra time for a browser to pick up an answer that came in the code's last moment. */
const PICKUP_TTL = 60;

/** The browser that shows a code, and the client that it wants to sign in to. The app shows this to its user. */
export interface ScanRequest {
  tenantId: Id;
  clientId: string;
  clientName: string;
  /** The browser's IP address. */
  address: string;
  agent?: string;
  /** The client takes no sign-in from before this time, in seconds since 1970. */
  notBefore?: number;
}

/** The signed-in app that has scanned a code. */
export interface Scanner {
  user: User;
  grantId?: string;
}

/** How far a code has got. One whose answer has been used is `expired`. */
export type ScanState = 'waiting' | 'scanned' | 'allowed' | 'denied' | 'expired';

/** A request as it is stored. `exp` is when its code expires, in seconds since 1970. */
export type StoredRequest = ScanRequest & { exp: number };

/** What the app said, and which sign-in said it. */
interface Answer {
  isAllowed: boolean;
  userId: Id;
  stamp: string;
  grantId: string;
  /** The generation of the app's client. Earlier releases stored none. */
  clientGeneration?: number;
}

/** Signs browsers in by QR code. */
export type Scans = ReturnType<typeof createScans>;

interface Parts {
  /** For how many seconds a sign-in counts as recent. */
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

/** Where a code's request is stored, who has scanned it, and what they said. */
function keysOf(code: string) {
  const request = storeKey('scan', digest(code));
  return { request, scanner: subKey(request, 'scanner'), answer: subKey(request, 'answer') };
}

/** Makes the scan proof. */
export function createScans({ recentSignIn, users, signIns, clients, store, sealedStore, vault }: Parts) {
  /** Where an owner's present code is stored. */
  const ownerKey = (owner: string) => storeKey('scan', vault.fingerprint(owner));
  const codeOf = (owner: string) => sealedStore.get<string>(ownerKey(owner));

  /** The code for the page to show: the one that is under way, or else a new one. */
  async function show(owner: string, request: ScanRequest): Promise<string> {
    const presentCode = await codeOf(owner);
    if (presentCode && (await isUnderWay(presentCode))) return presentCode;

    const code = randomToken();
    const stored: StoredRequest = { ...request, exp: Date.now() / 1000 + SCAN_TTL };
    await store.set(keysOf(code).request, stored, SCAN_TTL);
    await sealedStore.set(ownerKey(owner), code, SCAN_TTL + PICKUP_TTL);
    return code;
  }

  async function isUnderWay(code: string): Promise<boolean> {
    const state = await stateOf(code);
    return state !== 'expired' && state !== 'denied';
  }

  async function stateOf(code: string | undefined): Promise<ScanState> {
    if (!code) return 'expired';
    const keys = keysOf(code);
    const [request, scanner, answer] = await Promise.all([
      store.get(keys.request),
      store.get(keys.scanner),
      store.get<Answer>(keys.answer),
    ]);

    // An answer outlasts its request, so it is looked at first.
    if (answer?.consumed) return 'expired';
    if (answer) return answer.isAllowed ? 'allowed' : 'denied';
    if (!request) return 'expired';
    return scanner ? 'scanned' : 'waiting';
  }

  /** Gives a code's request to the app that has scanned it. The first user to read a code is the only one who can answer it. */
  async function read(code: string, { user }: Scanner): Promise<StoredRequest> {
    const keys = keysOf(code);
    const request = await store.get<StoredRequest>(keys.request);
    if (!request) throw unknownScan();
    if (await store.get(keys.answer)) throw unknownScan();
    if (request.tenantId !== user.tenantId) throw forbidden('tenant_mismatch', 'that sign-in is for another tenant');

    await store.add(keys.scanner, { userId: user.id }, SCAN_TTL);
    const firstScanner = await store.get<{ userId: Id }>(keys.scanner);
    if (firstScanner?.userId !== user.id) throw unknownScan();
    return request;
  }

  /** Stores the app's yes or no. A code takes one answer. */
  async function saveAnswer(code: string, scanner: Scanner, isAllowed: boolean): Promise<void> {
    const request = await read(code, scanner);
    const { user, grantId = '' } = scanner;
    const grant = await signIns.findGrant(grantId);
    if (isAllowed) assertRecentEnough(user, grant?.provenance?.authTime ?? 0, request);

    const clientGeneration = grant ? clients.generationOf(grant.clientId) : undefined;
    const answer: Answer = { isAllowed, userId: user.id, stamp: user.stamp, grantId, clientGeneration };
    const ttl = Math.max(ttlUntil(request.exp), 0) + PICKUP_TTL;
    const isFirstAnswer = await store.add(keysOf(code).answer, answer, ttl);
    if (!isFirstAnswer) throw unknownScan();
  }

  /** Refuses an app whose user signed in to it, at `authTime`, too long ago for the browser's client or for an administrator. */
  function assertRecentEnough(user: User, authTime: number, { notBefore = 0 }: ScanRequest): void {
    // An administrator's session opens the console, which a stolen token of an app must not.
    const oldestForRole = user.authorities.includes(ADMIN_AUTHORITY) ? epoch() - recentSignIn : 0;
    const oldest = Math.max(notBefore, oldestForRole);
    if (authTime >= oldest) return;

    const maxAge = Math.max(epoch() - oldest, 0);
    throw signInAgain(maxAge);
  }

  /** Proves the user who has said yes in the app. The browser may claim no more than how and when they signed in to that app. */
  async function prove(owner: string, holds: Holds): Promise<Proved> {
    const answer = await holdAnswer(await codeOf(owner), holds);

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
  }

  /** Holds the app's yes, which works once. Any other state of the code is refused. */
  async function holdAnswer(code: string | undefined, holds: Holds): Promise<Answer> {
    const state = await stateOf(code);
    if (state === 'waiting' || state === 'scanned') throw invalidGrant('scan_pending', 'the app has not answered yet');
    if (state === 'denied') throw invalidGrant('scan_denied', 'the user said no in the app');

    // A code that has expired is refused here, since it is not unspent.
    const key = keysOf(code ?? '').answer;
    await holds.take({
      id: key,
      isUnspent: async () => (await stateOf(code)) === 'allowed',
      spend: () => store.consume(key),
      refusal: scanExpired,
    });

    const answer = await store.get<Answer>(key);
    if (!answer) throw scanExpired();
    return answer;
  }

  return {
    show,
    read,
    answer: saveAnswer,
    prove,

    /** How far the owner's present code has got. */
    state: async (owner: string) => stateOf(await codeOf(owner)),

    /** Forgets the code that is under way, so that the page shows a new one. */
    discard: (owner: string) => store.delete(ownerKey(owner)),
  };
}
