// The schemas of single values, from which those of the settings and the clients are built.

import { z } from 'zod';
import { isId } from '../values/id.ts';

/** The longest that anything may last, in seconds. */
export const TEN_YEARS = 10 * 365 * 86_400;

/** The highest TCP port. */
export const MAX_PORT = 65_535;

/** The smallest RSA key that is accepted, in bits. */
export const MIN_RSA_BITS = 2048;

/** A string that is not empty. */
export const text = z.string().min(1);

/** A whole number from 1 up. */
export const count = z.int().min(1);

/** A length of time, in whole seconds. */
export const seconds = z.int().min(1).max(TEN_YEARS);

/** An http:// or https:// URL. */
export const webUrl = z.url({ protocol: /^https?$/, error: 'must be an http:// or https:// URL' });

/** When a captcha is asked for. `adaptive` asks only once there have been failures. */
export const captchaMode = z.enum(['always', 'adaptive', 'off']);

/** A value of `captchaMode`. */
export type CaptchaMode = z.output<typeof captchaMode>;

/** Scope names with spaces between them (RFC 6749 appendix A.4). */
export const scope = z.string().regex(/^[ \x21\x23-\x5b\x5d-\x7e]*$/, 'must be scope names separated by spaces');

/** The scopes of OpenID Connect, and `groups`. They are about the user, and belong to no API. */
export const STANDARD_SCOPES = ['openid', 'offline_access', 'profile', 'email', 'phone', 'address', 'groups'];

/** The form of an access token: a random value, or a JWT. */
export const tokenFormat = z.enum(['opaque', 'jwt']);

/** Another address at which to reach a vendor. */
export const baseUrl = webUrl
  .nullable()
  .default(null)
  .describe("Replaces the scheme and host of the vendor's URLs: an egress proxy or a test server");

/** An id as JSON carries it: a number, or a string where a number would round. It is read as a string. */
export const id = z
  .union([z.int().min(0), z.string().refine(isId)], {
    error: 'must be a whole number, written as a string if it has more than 15 digits',
  })
  .transform(String);
