// The keys of the `Store`. A key is its kind, a colon, and the parts that tell it from others of that kind.
// The kinds and their parts are a stored format, so neither may change.

/**
 * What becomes of a kind's keys when the database is restored from a backup. Whatever can sign someone in has `ended`, since the
 * backup may not know that user, or may know another by the same id. Limits and records of what was spent are `kept`.
 */
type AfterRestore = 'ended' | 'kept';

const KEY_KINDS = {
  // Sign-ins and their tokens
  /** One sign-in at one client. */
  grant: 'ended',
  /** The set of a user's grants. */
  grants: 'ended',
  /** The set of a user's grants at a client that has `max_sign_ins`. */
  limited: 'ended',
  /** A browser's sign-in. */
  session: 'ended',
  /** The set of a user's sessions. */
  sessions: 'ended',
  /** Which session a browser's cookie stands for. */
  cookie: 'ended',
  /** That a session has just ended, so that a request under way cannot save it again. */
  ended: 'kept',
  /** An access token or a refresh token. */
  token: 'ended',
  /** The answer that `reuse_access_token` gives again. */
  reuse: 'ended',
  /** A grant's newest access token, which a refresh ends for a client that behaves as on Spring. */
  latest: 'ended',
  /** The generation of a user's or a tenant's access tokens. */
  generation: 'kept',
  /** The permissions that a role has lost. The database counts the losses, so a restore undoes them. */
  loss: 'ended',

  // Sign-ins that are under way
  /** An authorization code. */
  code: 'ended',
  /** A device's request to be signed in. */
  device_code: 'ended',
  /** Which device code the short code on a device's screen stands for. */
  user_code: 'ended',
  /** A pushed authorization request. */
  par: 'ended',
  /** An authorization request that waits on the sign-in or consent page. */
  interaction: 'ended',
  /** A sign-in on the pages that waits for a second factor or a new password. */
  renewal: 'ended',
  /** A sign-in by an app that waits for a second factor: what an mfaToken stands for. */
  mfa: 'ended',
  /** What a signupTicket has proved. */
  ticket: 'ended',
  /** The signupTicket of a page that offers to link an identity or to sign up. */
  link: 'ended',
  /** A browser's visit to a provider. */
  journey: 'ended',
  /** What the provider said when the browser came back. */
  arrival: 'ended',
  /** That a provider has been asked once more for a recent sign-in. */
  ask_again: 'kept',
  /** A QR code that an app is to scan, and the app's answer. */
  scan: 'ended',
  /** A code that was sent by SMS. */
  sms: 'ended',
  /** A code that was sent by email. */
  email: 'ended',
  /** The secret of an authenticator that is being added. */
  totp: 'ended',
  /** A captcha's answer. */
  captcha: 'kept',

  // Records that keep something from being used twice
  /** That a request is using a single-use credential just now. */
  held: 'kept',
  /** A passkey's challenge that has been answered. */
  challenge: 'kept',
  /** A provider's ID token that has been used. */
  nonce: 'kept',
  /** A DPoP proof that has been used. */
  dpop: 'kept',
  /** A signed request or assertion that oidc-provider has seen. */
  jti: 'kept',
  /** A refresh token of the old Spring server that has been traded for ours. */
  traded: 'kept',
  /** A refresh token of the old Spring server that has been revoked here. */
  revoked_old: 'kept',
  /** A form of the console that has been sent. */
  console_form: 'kept',

  // What is known of providers
  /** The token with which Menshen itself calls a provider. */
  app_token: 'kept',
  /** When a provider's access token was first shown here. */
  heard: 'kept',
  /** That a provider says when its users signed in. */
  tells_auth_time: 'kept',

  // Limits
  /** Wrong passwords or codes, by account or by address. */
  failures: 'kept',
  /** Guesses that are being checked, and may yet count as failures. */
  pending: 'kept',
  /** That an account has been signed in to from a network. */
  familiar: 'kept',
  /** That an administrator has lifted a limit for the next try. */
  exempt: 'kept',
  /** Requests by strangers, by address and in all. */
  anonymous: 'kept',
  /** Sign-ups from an address. */
  signups: 'kept',
  /** Clients that were registered from an address. */
  registrations: 'kept',
  /** Guesses at one SMS code. */
  sms_tries: 'kept',
  /** That a number was sent a code a moment ago. */
  sms_cooldown: 'kept',
  /** Codes for one number. */
  sms_per_mobile: 'kept',
  /** SMS codes that were asked for from an address. */
  sms_per_ip: 'kept',
  /** All SMS codes, and each tenant's share. */
  sms_total: 'kept',
  /** Guesses at one emailed code. */
  email_tries: 'kept',
  /** That a mailbox was sent a code a moment ago. */
  email_cooldown: 'kept',
  /** Codes for one mailbox. */
  email_per_email: 'kept',
  /** Emailed codes that were asked for from an address. */
  email_per_ip: 'kept',
  /** All emailed codes, and each tenant's share. */
  email_total: 'kept',
  /** Notices to one mailbox. */
  notices: 'kept',
  /** Notices that a tenant's administrators have caused. */
  tenant_notices: 'kept',
  /** That a notice has counted against these limits, so that its retries do not. */
  notice_counted: 'kept',

  /** The keys on which a starting server tries the store's commands. */
  probe: 'kept',
} as const satisfies Record<string, AfterRestore>;

/** The start of a key, which says what is stored under it. */
export type KeyKind = keyof typeof KEY_KINDS;

/** A key of a declared kind. Only this file makes such keys, and the `Store` takes no other string. */
export type StoreKey = string & { readonly brand: 'StoreKey' };

/** Makes a key: `storeKey('loss', '1', 7)` is `loss:1:7`. A part that is secret or personal must be hashed first. */
export const storeKey = (kind: KeyKind, ...parts: (string | number)[]) => `${kind}:${parts.join(':')}` as StoreKey;

/** The key of something that belongs to another key's entry. It is of the same kind. */
export const subKey = (key: StoreKey, part: string) => `${key}:${part}` as StoreKey;

/** The key that says which installation the other keys in Redis belong to. It has no parts, and a restore keeps it. */
export const OWNER_KEY = 'installation' as StoreKey;

/** The kinds that a restore deletes. */
export const KINDS_ENDED_BY_RESTORE = (Object.keys(KEY_KINDS) as KeyKind[]).filter(
  (kind) => KEY_KINDS[kind] === 'ended',
);
