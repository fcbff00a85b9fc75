// What `import … from "menshen"` gives: the server, and the types and refusals for writing hooks.

export type { AuditEvent } from './audit/trail.ts';
export { invalidGrant, unavailable } from './hook-refusals.ts';
export type {
  Answer,
  CaptchaImage,
  CaptchaRequest,
  CustomGrant,
  EmailMessage,
  HookClient,
  HookRequest,
  Hooks,
  HookUser,
  SmsMessage,
  UserReference,
  Verify,
} from './hooks.ts';
export { createServer, type Server, type ServerOptions } from './server.ts';
