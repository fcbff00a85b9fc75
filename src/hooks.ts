// The hooks by which an operator's own code extends Menshen: their types, and the loading of the module that has them.

import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { authoritiesOf, type User } from './accounts/user.ts';
import type { AuditEvent } from './audit/trail.ts';
import type { Client } from './config/client.ts';
import { nearest } from './config/validate.ts';
import { SetupError } from './errors.ts';

type Awaitable<T> = T | Promise<T>;

/** A user as hooks see one. `authorities` are as in tokens, and so include the permissions of the user's roles. */
export type HookUser = Pick<
  User,
  | 'id'
  | 'tenantId'
  | 'deptId'
  | 'username'
  | 'mobile'
  | 'email'
  | 'nickname'
  | 'authorities'
  | 'externalId'
  | 'attributes'
>;

/** A client as hooks see one: its entry in clients.json, without its secrets. */
export type HookClient = Omit<Client, 'client_secret' | 'previous_client_secret' | 'jwt_signing_key'>;

/** A request as the `rewriteRequest` hook sees it. */
export interface HookRequest {
  method: string;
  /** Without the issuer's own path. */
  path: string;
  /** With their names in lower case. */
  headers: Record<string, string | string[] | undefined>;
  /** The parameters of the query and the body together. */
  params: Record<string, unknown>;
}

/** What a one-time code is for. `mobile` and `email` are for proving a user's new number or address. */
export type Purpose = 'login' | 'verify' | 'reset' | 'mobile' | 'email';

/** A one-time code that is to be sent by SMS. */
export interface SmsMessage {
  /** The number, in E.164 form. */
  mobile: string;
  code: string;
  purpose: Exclude<Purpose, 'email'>;
}

/** An email that is to be sent: a one-time code, or a notice of a change to the account. */
export interface EmailMessage {
  email: string;
  /** The one-time code. A notice has no code, and has a `change` instead. */
  code?: string;
  purpose: Exclude<Purpose, 'mobile'> | 'notice';
  change?: string;
  /** One of the pages' languages, such as `zh-CN`. */
  language: string;
  /** The subject and both bodies, as the templates give them. */
  subject: string;
  text: string;
  html: string;
}

/** The captcha that `generateCaptcha` is to draw: its size in pixels, and its number of characters. */
export interface CaptchaRequest {
  width: number;
  height: number;
  length: number;
}

/** A drawn captcha. `text` is the right answer. */
export interface CaptchaImage {
  text: string;
  image: Buffer;
  contentType: string;
}

/** An HTTP answer, as the `formatResponse` hook sees and gives it. */
export interface Answer {
  status: number;
  body: unknown;
}

/** How a hook names a user. */
export type UserReference = { id: string | number | bigint } | { username: string } | { mobile: string };

type Sent<Name extends string> = Partial<Record<Name, string | undefined>>;

/**
 * The built-in proofs with their limits, for a custom grant type. Each throws the refusal that its own grant type
 * gives.
 */
export interface Verify {
  password(sent: Sent<'username' | 'password' | 'imageCode'>): Promise<UserReference>;
  smsCode(sent: Sent<'mobile' | 'smsCode'>): Promise<UserReference>;
  captcha(sent: Sent<'imageCode'>): Promise<void>;
}

/** A grant type that the operator adds by the `grants` hook. */
export interface CustomGrant {
  /** The token request's parameters that `authenticate` is given. */
  params: string[];
  /** Names the user whom the parameters prove, or gives nothing to refuse. */
  authenticate(request: {
    params: Record<string, string | undefined>;
    client: HookClient;
    tenantId: string;
    address: string;
    verify: Verify;
  }): Awaitable<UserReference | undefined | null | false>;
}

/** All that the operator's module may export. docs/hooks.md describes each hook. */
export interface Hooks {
  /** Sees each request before it is routed, and gives the parts that are to be replaced, or nothing. */
  rewriteRequest?(request: HookRequest): Awaitable<Partial<HookRequest> | undefined>;
  /** Gives more business fields for a token. `user` is undefined for a client's own token. */
  enhanceToken?(token: {
    user: HookUser | undefined;
    client: HookClient;
    grantType: string;
    scopes: string[];
  }): Awaitable<Record<string, unknown> | undefined>;
  /** Draws a captcha in place of ours. */
  generateCaptcha?(request: CaptchaRequest): Awaitable<CaptchaImage>;
  /** Checks `imageCode` on the API's routes in place of our captcha. Only `true` passes. */
  verifyCaptcha?(request: { answer: string; address: string }): Awaitable<boolean>;
  /** Replaces `sms.sender`. Throw to report a failure. */
  sendSms?(message: SmsMessage): Awaitable<unknown>;
  /** Replaces `email.sender`. Throw to report a failure. */
  sendEmail?(message: EmailMessage): Awaitable<unknown>;
  /** Reshapes the answers of the token endpoint, /user/me and /user/regist, after any envelope. */
  formatResponse?(answer: Answer & { client: HookClient }): Awaitable<Partial<Answer> | undefined>;
  /** Is told of each audit event. The request that caused the event neither waits for this hook nor fails with it. */
  onEvent?(event: AuditEvent): Awaitable<unknown>;
  /** More formats of password hash, by the id in front of a hash, as in `{sm3}…`. `encoded` is what follows the id. */
  passwordEncoders?: Record<string, (password: string, encoded: string) => Awaitable<boolean>>;
  /** More grant types, by their `grant_type`. */
  grants?: Record<string, CustomGrant>;
}

/** What `typeof` must say of each hook. */
const HOOK_TYPES: Record<keyof Hooks, 'function' | 'object'> = {
  rewriteRequest: 'function',
  enhanceToken: 'function',
  generateCaptcha: 'function',
  verifyCaptcha: 'function',
  sendSms: 'function',
  sendEmail: 'function',
  formatResponse: 'function',
  onEvent: 'function',
  passwordEncoders: 'object',
  grants: 'object',
};

/** Copies what hooks may see of a user, so that a hook cannot change the user's record. */
export function hookUser(user: User): HookUser {
  const { id, tenantId, deptId, username, mobile, email, nickname, externalId } = user;
  const authorities = [...authoritiesOf(user)];
  const attributes = structuredClone(user.attributes);
  return { id, tenantId, deptId, username, mobile, email, nickname, authorities, externalId, attributes };
}

/** Gives what hooks may see of a client. */
export function hookClient(client: Client): HookClient {
  const { client_secret, previous_client_secret, jwt_signing_key, ...withoutSecrets } = client;
  return withoutSecrets;
}

/** Imports and checks the module that the setting `hooks` names. `path` is relative to the home folder. */
export async function loadHooks(home: string, path: string | null): Promise<Hooks> {
  if (!path) return {};
  const file = resolve(home, path);
  if (!existsSync(file)) throw new SetupError(`hooks: there is no file ${file}`);
  const exported: Record<string, unknown> = await import(pathToFileURL(file).href).catch((error: Error) => {
    throw new SetupError(`${file}: cannot be loaded: ${error.message}`);
  });

  return checkHooks(exported, file);
}

/**
 * Refuses a name that is no hook, and a hook of the wrong type. A misspelt hook would otherwise be skipped in silence,
 * and with it whatever it was meant to enforce. `source` is for the message.
 */
export function checkHooks(hooks: object, source: string): Hooks {
  for (const [name, value] of Object.entries(hooks)) {
    const type = HOOK_TYPES[name as keyof Hooks];
    if (!type) throw new SetupError(`${source}: "${name}" is no hook; ${nearest(name, Object.keys(HOOK_TYPES))}`);
    if (value !== undefined && typeof value !== type) {
      throw new SetupError(`${source}: "${name}" must be of type ${type}`);
    }
  }
  return { ...hooks };
}
