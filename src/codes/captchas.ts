import type { Caller } from '../caller.ts';
import { CAPTCHA_SIZE, type Settings } from '../config/settings.ts';
import type { CaptchaMode } from '../config/values.ts';
import { invalidGrant } from '../errors.ts';
import type { CaptchaImage, Hooks } from '../hooks.ts';
import type { AnonymousLimit } from '../limits/anonymous.ts';
import { captchaRequired, NO_CAPTCHA_DUE } from '../limits/limit.ts';
import { type StoreKey, storeKey } from '../state/keys.ts';
import type { Store } from '../state/store.ts';
import type { Vault } from '../state/vault.ts';
import { createProofOfWork } from './proof-of-work.ts';

/** Issues captchas, checks their answers, and says when one is due. */
export type Captchas = ReturnType<typeof createCaptchas>;

/** What is stored of a captcha: the fingerprint of its text. */
interface IssuedCaptcha {
  answer: string;
}

/** The size that a caller wants a picture to have, in pixels. */
export interface CaptchaSize {
  width?: number;
  height?: number;
}

interface Parts {
  settings: Settings['captcha'];
  store: Store;
  vault: Vault;
  anonymousLimit: AnonymousLimit;
  /** Draws a picture: the operator's hook, or else our own `drawCaptcha`. */
  generate: NonNullable<Hooks['generateCaptcha']>;
  /** The operator's hook that checks the answer to a vendor's captcha. */
  verify: Hooks['verifyCaptcha'];
}

const clamp = (value: number, { min, max }: { min: number; max: number }) => Math.min(Math.max(value, min), max);

/**
 * Makes the captchas. A captcha is a picture of some text or, with `captcha.type` set to `work`, a puzzle for the browser to
 * compute. It belongs to one tab of the hosted pages, or else to one device, and a new one replaces the last.
 */
export function createCaptchas({ settings, store, vault, anonymousLimit, generate, verify }: Parts) {
  const proofOfWork = createProofOfWork(vault);

  const tabKey = (tab: string) => storeKey('captcha', vault.fingerprint('', tab));
  const deviceKey = (device = '') => storeKey('captcha', vault.fingerprint(device, ''));
  const fingerprintOf = (text: string) => vault.fingerprint(text.normalize('NFKC').trim().toLowerCase());

  /** Makes a captcha for the caller, and stores its answer. */
  async function issue(caller: Caller, size: CaptchaSize): Promise<CaptchaImage> {
    await anonymousLimit.spend(caller);
    const captcha = settings.type === 'work' ? await newPuzzle() : await newPicture(size);
    if (!captcha?.text?.trim()) throw new TypeError('the generateCaptcha hook gave no text');

    const key = caller.tab ? tabKey(caller.tab) : deviceKey(caller.device);
    const issued: IssuedCaptcha = { answer: fingerprintOf(captcha.text) };
    await store.set(key, issued, settings.ttl);
    return captcha;
  }

  /** A proof of work in a picture's shape: its JSON is the image, and its challenge is the text. */
  async function newPuzzle(): Promise<CaptchaImage> {
    const puzzle = await proofOfWork.issue();
    return { text: puzzle.challenge, image: Buffer.from(JSON.stringify(puzzle)), contentType: 'application/json' };
  }

  function newPicture(size: CaptchaSize) {
    return generate({
      width: clamp(size.width ?? settings.width, CAPTCHA_SIZE.width),
      height: clamp(size.height ?? settings.height, CAPTCHA_SIZE.height),
      length: settings.length,
    });
  }

  /** Refuses an answer that is missing or wrong. There is one try: the captcha is used up, right or wrong. */
  async function check(caller: Caller, imageCode: string | undefined): Promise<void> {
    if (!imageCode) throw captchaRequired();
    if (await isRight(caller, imageCode)) return;
    throw invalidGrant('captcha_invalid', 'the captcha is wrong, expired or for another deviceId: get a new one', {
      field: 'imageCode',
    });
  }

  async function isRight(caller: Caller, sent: string): Promise<boolean> {
    // Our own pages, which have a tab, cannot show a vendor's slider. They keep our captcha even where there is a hook.
    if (verify && !caller.tab) return (await verify({ answer: sent, address: caller.address })) === true;

    const issued = await Promise.all(keysToTry(caller).map((key) => store.take<IssuedCaptcha>(key)));
    const text = settings.type === 'work' ? await proofOfWork.challengeSolvedBy(sent) : sent;
    if (text === undefined) return false;
    return issued.some((captcha) => captcha?.answer === fingerprintOf(text));
  }

  /** Where the caller's captcha may be stored. A page may answer its tab's captcha or its browser's. */
  function keysToTry({ device, tab }: Caller): StoreKey[] {
    if (!device) return [];
    return tab ? [tabKey(tab), deviceKey(device)] : [deviceKey(device)];
  }

  /**
   * Checks the captcha now if it can be decided now, and otherwise leaves that to a limit. It gives `captchaDueAfter`: the
   * count at which the limit must refuse with `captcha_required`, or `NO_CAPTCHA_DUE`.
   */
  async function checkOrDefer(mode: CaptchaMode, caller: Caller, imageCode: string | undefined): Promise<number> {
    if (mode === 'off' || caller.solvedCaptcha) return NO_CAPTCHA_DUE;
    // Whether this caller needs a captcha depends on how often they have failed, which only the limit knows.
    if (mode === 'adaptive' && !imageCode) return settings.afterFailures;
    // A captcha is always due, or was sent.
    await check(caller, imageCode);
    return NO_CAPTCHA_DUE;
  }

  /** Whether a page should show a captcha to a caller whose limit has reached `count`. */
  function isDue(mode: CaptchaMode, count: number): boolean {
    if (mode === 'adaptive') return count >= settings.afterFailures;
    return mode === 'always';
  }

  return { issue, check, checkOrDefer, isDue };
}
