import { createPublicKey, type KeyObject } from 'node:crypto';
import { z } from 'zod';
import { MIN_RSA_BITS, text, webUrl } from './values.ts';

/** Mends a PEM whose line ends were lost or escaped, as in a properties file or an environment variable. */
function restoreLineEnds(pem: string): string {
  const [, label, body = ''] = pem.replaceAll('\\n', '').match(/-----BEGIN ([A-Z ]+)-----([^-]+)/) ?? [];
  return `-----BEGIN ${label}-----\n${body.replace(/\s/g, '')}\n-----END ${label}-----`;
}

/**
 * Reads the key that verifies the old server's JWTs, or gives nothing if it is unusable. As on Spring, PEM is an RSA
 * key, and any other text is a shared key.
 */
export function verifierKeyOf(given: string): KeyObject | Uint8Array | undefined {
  if (!given.includes('-----BEGIN')) return Buffer.from(given);
  try {
    const key = createPublicKey(restoreLineEnds(given));
    return Number(key.asymmetricKeyDetails?.modulusLength) >= MIN_RSA_BITS ? key : undefined;
  } catch {
    return undefined;
  }
}

/** The setting `spring.oldRefreshTokens`: until when the old server's tokens are taken, and how they are checked. */
export const oldRefreshTokensSchema = z
  .strictObject({
    until: z.union([z.iso.date(), z.iso.datetime({ offset: true })], {
      error: 'must be a date such as 2030-01-31, or a time with its zone',
    }),
    verifierKey: text
      .refine(verifierKeyOf, 'must be a shared key, or an RSA key of 2048 bits or more as PEM')
      .optional()
      .describe('For JWTs: the public key as PEM, or the shared key'),
    server: webUrl.optional().describe('For other tokens: the address under which the old server has /oauth/token'),
  })
  .refine(({ verifierKey, server }) => Boolean(verifierKey) !== Boolean(server), 'needs either verifierKey or server');

/** The checked `spring.oldRefreshTokens`. */
export type OldRefreshTokens = z.output<typeof oldRefreshTokensSchema>;
