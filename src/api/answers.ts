// The schemas of answers that several operations share, for the OpenAPI document.

import { z } from 'zod';

/** An id as `idToJson` writes it. */
export const jsonId = z.union([z.int(), z.string()]).describe('A number up to 2^53-1, and a decimal string above');

const businessFields = z.looseObject({
  tenant_id: jsonId.optional(),
  user_id: jsonId.optional(),
  dept_id: jsonId.nullable().optional(),
  username: z.string().optional(),
  authorities: z.array(z.string()).optional(),
});

/** The answer of the token endpoint and its aliases. */
export const tokenAnswer = businessFields.extend({
  access_token: z.string(),
  token_type: z.string(),
  expires_in: z.int(),
  scope: z.string().optional(),
  refresh_token: z.string().optional(),
  id_token: z.string().optional(),
});

/** The answer of /user/me: whose token this is. */
export const holderAnswer = businessFields.extend({
  sub: z.string().optional(),
  client_id: z.string(),
  scope: z.string().optional(),
});

/** The answer to a client that asks about a token. */
export const inspectionAnswer = businessFields.extend({
  active: z.boolean(),
  client_id: z.string().optional(),
  exp: z.int().optional(),
});

/** A user's second factors, as the account API and the admin API list them. */
export const factorsAnswer = z.object({
  items: z.array(
    z.object({
      id: z.string(),
      type: z.enum(['totp', 'passkey']),
      name: z.string().nullable(),
      created_at: z.string(),
    }),
  ),
  recovery_codes_left: z.int(),
});
