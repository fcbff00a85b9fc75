// Second factors as a file has them. There they are not sealed, since the Menshen that imports the file has another master secret.

import { z } from 'zod';
import type { Factor } from '../accounts/directory.ts';
import { parseNickname } from '../accounts/fields.ts';
import type { Vault } from '../state/vault.ts';
import type { Id } from '../values/id.ts';

const base64url = z.string().regex(/^[\w-]{1,4096}$/);
const common = z.object({
  id: base64url.max(64),
  name: z.string().transform(parseNickname).nullable(),
  counter: z.coerce.number().int().min(0),
  created_at: z.iso.datetime(),
});

/** The schema of one user's factors in a file. No two may have the same id. */
export const exportedFactors = z
  .array(
    z.discriminatedUnion('type', [
      common.extend({ type: z.literal('totp'), secret: z.string().regex(/^[A-Z2-7]{16,128}$/) }),
      common.extend({
        type: z.literal('passkey'),
        secret: z.object({ credentialId: base64url, publicKey: base64url, transports: z.array(z.string()).optional() }),
      }),
      common.extend({ type: z.literal('recovery'), secret: z.null() }),
    ]),
  )
  .refine((all) => new Set(all.map(({ id }) => id)).size === all.length);

/** One second factor in a file, with its secret in the clear. */
export type ExportedFactor = z.output<typeof exportedFactors>[number];

/** Turns a stored factor into its form in a file. */
export const exportFactor = ({ id, type, name, sealed, counter, createdAt }: Factor, vault: Vault) => ({
  id,
  type,
  name,
  secret: sealed && vault.unseal(sealed),
  counter,
  created_at: new Date(createdAt).toISOString(),
});

/** Turns a factor from a file into one that can be stored for the user. */
export function importFactor({ secret, created_at, ...same }: ExportedFactor, userId: Id, vault: Vault): Factor {
  return {
    ...same,
    userId,
    sealed: secret === null ? null : vault.seal(secret),
    createdAt: Date.parse(created_at),
  };
}
