import { z } from 'zod';
import { baseUrl, text, webUrl } from './values.ts';

/** The shape of a provider's id, which is its key in the setting `providers`. */
export const PROVIDER_ID = /^[\w-]{1,64}$/;

/** The settings that every type of provider has: our app's credentials there, and how the provider is offered. */
const app = z.strictObject({
  appId: text,
  appSecret: text,
  name: text.optional().describe('The label of its button'),
  button: z.boolean().default(true).describe('false for a provider that only apps use'),
  signUp: z.boolean().default(true).describe('false: an identity seen for the first time can only be linked'),
  autoSignUp: z.boolean().default(false).describe('Make a user for an identity seen for the first time'),
  baseUrl,
});

const isAllOrNone = (values: unknown[]) => values.every(Boolean) || !values.some(Boolean);

/** An entry of the setting `providers`: an outside service, such as WeChat, with which users can sign in. */
export const providerSchema = z.discriminatedUnion('type', [
  app.extend({ type: z.literal('wechat') }),
  app.extend({
    type: z.literal('wechat-mp'),
    scope: z.enum(['snsapi_userinfo', 'snsapi_base']).default('snsapi_userinfo'),
  }),
  app.extend({ type: z.literal('wechat-mini') }),
  app.extend({ type: z.literal('qq') }),
  app.extend({ type: z.literal('github') }),
  app
    .omit({ appSecret: true })
    .extend({
      type: z.literal('apple'),
      teamId: text.optional(),
      keyId: text.optional(),
      privateKey: text.optional().describe('The .p8 file, by its path or its text. Apps alone need none'),
      audiences: z.array(text).default([]).describe("Your apps' bundle IDs"),
    })
    .refine(({ teamId, keyId, privateKey }) => isAllOrNone([teamId, keyId, privateKey]), {
      error: 'needs teamId, keyId and privateKey together',
    }),
  app.extend({
    type: z.literal('wecom'),
    agentId: z.union([z.int().min(1), z.string().regex(/^\d+$/)], { error: "must be the app's AgentId, a number" }),
  }),
  app.extend({ type: z.literal('dingtalk') }),
  app.extend({
    type: z.literal('feishu'),
    tenantKey: text.describe('That of the organization whose members may sign in'),
    lark: z.boolean().default(false).describe('The app is at larksuite.com'),
    tokenUrl: webUrl.optional().describe('In place of the v2 token endpoint'),
  }),
  app.extend({
    type: z.literal('oidc'),
    issuer: webUrl,
    scope: text.default('openid profile'),
    authMethod: z
      .enum(['client_secret_basic', 'client_secret_post'])
      .optional()
      .describe('How the secret is sent. By default, whichever way the provider takes'),
    audiences: z.array(text).default([]).describe("Your native apps' client ids there, whose ID tokens count too"),
  }),
]);

/** The checked settings of a provider, of any type or of the type given. */
export type ProviderSettings<Type = string> = Extract<z.output<typeof providerSchema>, { type: Type }>;
