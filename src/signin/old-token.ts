// An old token is a refresh token of the Spring server that Menshen replaces. This file says how that server is asked about one.

import { z } from 'zod';

/** An id as text or as a number. Anything else counts as no id. */
const id = z.union([z.string(), z.int()]).transform(String).nullish().catch(undefined);

/** What Spring's DefaultAccessTokenConverter says of a user's token, with the ids that many projects add. */
export const oldTokenSchema = z.object({
  user_name: z
    .string()
    .min(1)
    .max(255)
    .regex(/^[^\0]*$/),
  client_id: z.string(),
  scope: z.union([z.array(z.string()), z.string().transform((scope) => scope.split(' '))]).default([]),
  user_id: id,
  tenant_id: id,
});

/** What the old server has said of a token that it accepts. */
export type OldToken = z.output<typeof oldTokenSchema>;

/** Asks the old server about a refresh token, as its client. It gives nothing for one that the server refuses. */
export type OldServer = (refreshToken: string, client: { id: string; secret: string }) => Promise<OldToken | undefined>;
