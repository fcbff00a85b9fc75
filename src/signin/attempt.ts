import type { Caller } from '../caller.ts';
import type { CaptchaMode } from '../config/values.ts';
import type { Id } from '../values/id.ts';

/** The circumstances of one try at signing in. A proof reads them, and returns what it finds as a `Proved`. */
export interface Attempt {
  readonly tenantId: Id;
  readonly caller: Caller;
  /** The generation of the caller's client, which tells it from earlier clients that had the same id. */
  readonly clientGeneration: number;
  /** Where the attempt is made: on the hosted pages, or at the token endpoint. */
  readonly via: 'page' | 'grant';
  /** When a password needs a captcha beside it. */
  readonly captchaMode: CaptchaMode;
  /** Whether the client, or its request, asks for two factors. */
  readonly asksForFactor: boolean;
}
