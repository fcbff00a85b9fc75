import { z } from 'zod';

/** An entry of the setting `envelopes`: the templates in which an old app expects its answers to be wrapped. */
export const envelopeSchema = z.strictObject({
  success: z.json().optional().describe('"$body" stands for the standard answer, and "$name" for one of its fields'),
  error: z.json().optional(),
  errorStatus: z.int().min(200).max(599).optional().describe("By default, the error's own status"),
});

/** A checked envelope. */
export type Envelope = z.output<typeof envelopeSchema>;
