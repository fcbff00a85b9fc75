import type { Caller } from '../caller.ts';
import type { CaptchaMode } from '../config/values.ts';
import type { Id } from '../values/id.ts';

/** The circumstances of one try at signing in. A proof reads them, and returns what it finds as a `Proved`. */
export interface Attempt {
  readonly tenantId: Id;
  readonly caller: Caller;
  /** Tells the caller's client from earlier ones with its id. */
  readonly clientGeneration: number;
  /** The hosted pages or the token endpoint. */
  readonly via: 'page' | 'grant';
  /** When a password needs a captcha beside it. */
  readonly captchaMode: CaptchaMode;
  /** The client, or its request, asks for two factors. */
  readonly asksForFactor: boolean;
}
