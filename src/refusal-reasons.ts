// Every `reason` that a refusal can have. Programs branch on these names, so a released one is never renamed.
// A test holds the manual's tables to the first two lists.

/** The reasons that apps and APIs can be given. docs/grants.md lists them. */
export const APP_REASONS = [
  // 400 invalid_grant
  'bad_credentials',
  'account_disabled',
  'account_locked',
  'account_expired',
  'password_expired',
  'captcha_required',
  'captcha_invalid',
  'code_invalid',
  'ldap_password_expired',
  'proof_required',
  'proof_invalid',
  'not_a_member',
  'ticket_invalid',
  'mfa_required',
  'mfa_enrollment_required',
  'mfa_token_invalid',
  'sign_in_required',
  'passkey_invalid',
  'signup_required',
  // 400 invalid_request
  'parameter_missing',
  'parameter_repeated',
  'parameter_invalid',
  'parameter_too_long',
  'token_too_large',
  'body_invalid',
  'id_invalid',
  'tenant_mismatch',
  'tenant_unknown',
  'provider_unknown',
  'proof_ambiguous',
  'mobile_invalid',
  'email_invalid',
  'region_not_allowed',
  'username_invalid',
  'nickname_invalid',
  'picture_invalid',
  'openId_invalid',
  'password_too_short',
  'password_too_long',
  'password_common',
  'password_invalid',
  'password_unchanged',
  'ldap_password',
  'ldap_field',
  'last_way_in',
  // 401
  'invalid_client',
  'token_missing',
  'token_invalid',
  'dpop_invalid',
  'insufficient_user_authentication',
  // 403
  'scope_required',
  'signup_disabled',
  'introspect_required',
  'user_required',
  'self_delete_disabled',
  'passkeys_disabled',
  // 404
  'route_unknown',
  'factor_unknown',
  'scan_unknown',
  'identity_unknown',
  'session_unknown',
  'consent_unknown',
  // 409
  'username_taken',
  'mobile_taken',
  'email_taken',
  'identity_taken',
  'ldap_name_taken',
  'signed_out',
  'changed_meanwhile',
  'factor_required',
  'too_many_passkeys',
  // 413
  'body_too_large',
  // 429
  'lockout_account',
  'lockout_address',
  'lockout_mfa',
  'credential_in_use',
  'sms_cooldown',
  'sms_per_mobile',
  'sms_per_ip',
  'sms_total',
  'email_cooldown',
  'email_per_email',
  'email_per_ip',
  'email_total',
  'signup_per_ip',
  'registration_per_ip',
  'registration_full',
  'anonymous_per_ip',
  'anonymous_total',
  // 500
  'server_error',
  // 503: what is not available
  'database',
  'redis',
  'sms',
  'email',
  'ldap',
  'old_server',
  'password_queue',
  'workers',
] as const;

/** The further reasons that the admin API can give. docs/admin.md lists them. */
export const ADMIN_REASONS = [
  // 400
  'name_invalid',
  'external_id_invalid',
  'ldap_entry_id_invalid',
  'attributes_invalid',
  'authorities_invalid',
  'permissions_invalid',
  'address_invalid',
  'client_invalid',
  'tenant_required',
  'too_many_authorities',
  'roles_too_large',
  'holders_too_large',
  'too_many_departments',
  'department_too_deep',
  // 403
  'authority_required',
  'tenant_forbidden',
  'clients_read_only',
  // 404
  'user_unknown',
  'role_unknown',
  'department_unknown',
  'client_unknown',
  'delivery_unknown',
  // 409
  'id_taken',
  'external_id_taken',
  'ldap_entry_id_taken',
  'role_taken',
  'client_taken',
  'clients_changed',
  'department_cycle',
  'department_in_use',
  'last_administrator',
  // 429
  'admin_queue',
] as const;

/** The reasons that only a page or the console meets, and shows as a translated message. */
type PageReason =
  | 'csrf'
  | 'not_confirmed'
  | 'provider_cancelled'
  | 'scan_pending'
  | 'scan_denied'
  | 'scan_expired'
  | 'scan_too_old'
  | 'user_code_invalid'
  | 'user_code_expired'
  | 'already_sent'
  | 'confirmation_missing'
  | 'too_many_events';

/** The reasons that only a command meets. */
type CommandReason = 'cell_invalid' | 'import_raced' | 'rotation_raced';

/** Why a request was refused, as a name for programs. */
export type RefusalReason = (typeof APP_REASONS)[number] | (typeof ADMIN_REASONS)[number] | PageReason | CommandReason;

/** Lets through a reason that the operator has named, and that no list can hold: a hook's own, or the id of a provider. */
export const operatorsReason = (name: string) => name as RefusalReason;
