import { z } from 'zod';
import { text, webUrl } from './values.ts';

const fingerprint = z
  .string()
  .regex(/^([\da-f]{2}:?){31}[\da-f]{2}$/i, "must be the SHA-256 of the app's signing certificate, in hex");

/** The setting `passkeys`: the domain that passkeys are bound to, and the sites and apps that may use them. */
export const passkeysSchema = z.strictObject({
  rpId: z
    .string()
    .regex(/^[a-z\d.-]+$/, 'must be a host name')
    .optional()
    .describe("By default, the issuer's host. A change voids every passkey"),
  origins: z
    .array(webUrl.transform((url) => new URL(url).origin))
    .default([])
    .describe("Other sites under rpId, beside the issuer's"),
  android: z
    .array(z.strictObject({ package: text, sha256: z.union([fingerprint, z.array(fingerprint).min(1)]) }))
    .default([]),
  ios: z.array(z.string().regex(/^\w+\.[\w.-]+$/, 'must be a team id, a dot, and a bundle id')).default([]),
});

/** The checked setting `passkeys`. */
export type PasskeySettings = z.output<typeof passkeysSchema>;
