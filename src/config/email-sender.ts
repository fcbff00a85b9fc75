import { z } from 'zod';
import { text } from './values.ts';

/** The setting `email.sender`: the mail server through which codes and notices go. */
export const emailSenderSchema = z.discriminatedUnion('type', [
  z.strictObject({
    type: z.literal('console'),
    anyIssuer: z
      .literal(true)
      .optional()
      .describe('For development: print codes even if the issuer is not on loopback'),
  }),
  z.strictObject({
    type: z.literal('smtp'),
    url: z
      .string()
      .refine(
        (url) => /^smtps?:\/\/[^#]+$/.test(url) && URL.canParse(url),
        'must be an smtp:// or smtps:// URL. In a password, write # as %23, / as %2F and ? as %3F',
      ),
    from: text.includes('@').describe('An address, or "Name <address>"'),
  }),
]);

/** The checked `email.sender`. */
export type EmailSenderSettings = z.output<typeof emailSenderSchema>;
