import { z } from 'zod';
import { baseUrl, text, webUrl } from './values.ts';

/** The settings that every sender has, if it calls another server. */
const gateway = { baseUrl, timeout: z.number().min(0.1).max(8).default(5).describe('In seconds') };

const INTERNATIONAL = 'For numbers outside mainland China, which get no code without it';

/** The setting `sms.sender`: the gateway that sends SMS codes, and its credentials. */
export const smsSenderSchema = z.discriminatedUnion('type', [
  z.strictObject({
    type: z.literal('console'),
    anyIssuer: z
      .literal(true)
      .optional()
      .describe('For development: print codes even if the issuer is not on loopback'),
  }),
  z.strictObject({ type: z.literal('webhook'), url: webUrl, secret: text, ...gateway }),
  z.strictObject({
    type: z.literal('aliyun'),
    accessKeyId: text,
    accessKeySecret: text,
    signName: text,
    templateCode: text.describe('A template with the one variable "code"'),
    international: z.strictObject({ signName: text, templateCode: text }).optional().describe(INTERNATIONAL),
    ...gateway,
  }),
  z.strictObject({
    type: z.literal('tencent'),
    secretId: text,
    secretKey: text,
    sdkAppId: text,
    signName: text,
    templateId: text,
    templateParams: z.array(z.string()).default(['{code}']).describe("The template's variables, in order"),
    international: z
      .strictObject({
        signName: text.optional(),
        templateId: text,
        templateParams: z.array(z.string()).optional(),
        senderId: text.optional(),
      })
      .optional()
      .describe(INTERNATIONAL),
    region: text.default('ap-guangzhou'),
    ...gateway,
  }),
  z.strictObject({
    type: z.literal('twilio'),
    accountSid: text,
    authToken: text,
    from: text.describe('A number, a sender name, or the SID of a messaging service'),
    text: z.string().includes('{code}').default('Your code is {code}'),
    ...gateway,
  }),
]);

/** The checked `sms.sender`, of any type or of the type given. */
export type SmsSenderSettings<Type = string> = Extract<z.output<typeof smsSenderSchema>, { type: Type }>;

/** Whether a sender, as it is set up, can send to the numbers of a region. */
export function reachesRegion(sender: SmsSenderSettings, region: string): boolean {
  if (sender.type !== 'aliyun' && sender.type !== 'tencent') return true;
  // These two approve a sign and a template either for the mainland or for the rest of the world.
  return region === 'CN' || sender.international !== undefined;
}
