// What the name of a column says about whether it shuts rows out.

import type { Column } from '../old-database.ts';
import { snakeCase } from './names.ts';

/** A way for a row to be shut out. Each is also the name of a field that an import understands. */
export type State = 'deleted' | 'disabled' | 'locked' | 'account_expired' | 'password_expired';

/** What a well-known name means. A yes shuts out in a column such as `locked`, and lets in in one such as `enabled`. */
export interface KnownName {
  state: State;
  yesShutsOut: boolean;
}

/** The first that fits counts. */
const KNOWN_NAMES: (KnownName & { pattern: RegExp })[] = [
  { pattern: /(password|pwd|credentials?)_non_expired/, state: 'password_expired', yesShutsOut: false },
  {
    pattern: /(password|pwd|credentials?)_(expir|(change|reset)_required)|(must|force|need)_(change|reset)_p(ass)?w/,
    state: 'password_expired',
    yesShutsOut: true,
  },
  { pattern: /(^|_)non_expired/, state: 'account_expired', yesShutsOut: false },
  { pattern: /(^|_)non_locked/, state: 'locked', yesShutsOut: false },
  {
    pattern: /^(is_?|has_|f_)?(del|delete|deleted|removed)(_?(flag|mark|status|state|at|time|date|on))?$|^dr$/,
    state: 'deleted',
    yesShutsOut: true,
  },
  {
    pattern: /^(is_?|account_|user_)?(lock|locked|frozen|freeze)(_?(flag|until|end_time))?$/,
    state: 'locked',
    yesShutsOut: true,
  },
  {
    pattern:
      /^(is_?|account_|user_)?(disable|disabled|banned|blocked|forbidden|suspended|archived)(_?(flag|until|at))?$/,
    state: 'disabled',
    yesShutsOut: true,
  },
  {
    pattern: /^(is_?|account_|user_)?(enable|enabled|active|activated|available|valid|usable|useable)(_?(flag|mark))?$/,
    state: 'disabled',
    yesShutsOut: false,
  },
  {
    pattern:
      /^(is_?|account_)?(expire|expired|expires|expiry|expiration)(_?(flag|at|time|date|on))?$|^valid_(until|to)$/,
    state: 'account_expired',
    yesShutsOut: true,
  },
];

const STATUS =
  /^(account_?|acct_|user_?|usr_|u_|emp_|employee_|staff_|customer_|member_|admin_|role_|tenant_|data_|use_|lock_|enable_|login_|audit_|f_?)?(status|state|stat)(_flag|_cd|_code)?$/;
const HINT_IN_NAME =
  /(^|_)(ban|inactive|deactivated|invalid|del|cancel|cancell?ed|leave|quit|stop|stopped|is_used?|yn|block|blacklist|blacklisted|lock|locked|frozen|forbid|disabled?|enabled?|deleted?|expired?|suspend|approved|dimission|resigned|closed|login_flag)(_|$)/;
/** "Account status", "disabled", "locked", "deleted", "has left" and the like. */
const HINT_IN_COMMENT =
  /(账号|帐号|账户|用户|启用|使用)状态|禁用|停用|锁定|冻结|删除|封禁|黑名单|注销|离职|是否(启用|有效|可用|可登录)/;
/** Names that have a hint in them and are about something else, such as `deleted_by` or `sms_enabled`. */
const UNRELATED =
  /(_by|_id|_count|_times|_reason|_user)$|mfa|totp|2fa|two_factor|notif|e?mail|sms|push|online|visible|cache|frame|^(enable|can|allow)_del/;

/** What the column's name means, if it is a well-known one. */
export function knownNameOf(column: Column): KnownName | undefined {
  const name = snakeCase(column.name);
  return KNOWN_NAMES.find(({ pattern }) => pattern.test(name));
}

/** Whether the column is called `status` or the like. That says that it is a state, and not what its values mean. */
export const isStatus = (column: Column) => STATUS.test(snakeCase(column.name));

/** Whether a word in the column's name or comment suggests that it might shut rows out. */
export function hasHint(column: Column): boolean {
  const name = snakeCase(column.name);
  if (UNRELATED.test(name)) return false;
  return HINT_IN_NAME.test(name) || HINT_IN_COMMENT.test(column.comment);
}

/** The state that a column is most likely about. */
export function stateOf(column: Column): State {
  const knownName = knownNameOf(column);
  if (knownName) return knownName.state;

  const name = snakeCase(column.name);
  if (name.includes('lock')) return 'locked';
  return name.includes('del') ? 'deleted' : 'disabled';
}
