import type { Context } from 'koa';
import type { Client } from '../config/client.ts';

/** What the layers of any request leave for one another. `OAuthState` adds what oidc-provider's routes need. */
export interface RequestState {
  /** The body, read once. */
  body?: Promise<object>;
  /** The id of a browser that got its cookie in this answer. */
  browserId?: string;
  /** The request has passed the captcha of `captcha.paths`, which is used up now. */
  solvedCaptcha?: boolean;
  /** The client of the request's bearer token, once the token is found good. */
  bearerClient?: Client;
}

/** The request's state, with its type. */
export const stateOf = (ctx: Context): RequestState => ctx.state;
