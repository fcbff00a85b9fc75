// The vocabulary of the map stage. A column is what the source calls a value, and a field is what the import calls it.

import { columnKey } from '../read/row.ts';

/** Each field, and the other names that its column may have. */
const ALIASES = {
  id: ['user_id', 'uid', '用户id', '用户编号'],
  tenant_id: ['tenant', '租户id'],
  tenant_name: [],
  tenant_enabled: [],
  tenant_external_id: [],
  tenant_roles: [],
  external_id: [],
  attributes: [],
  salt: ['password_salt', 'pwd_salt', '盐'],
  expires_at: ['expire_time', 'expire_date', 'expired_at', 'expiration_time', 'expiry_date', 'valid_until', '过期时间'],
  name: [],
  title: [],
  parent_id: ['pid'],
  role: ['role_code', 'role_key'],
  role_name: [],
  role_id: [],
  role_ids: [],
  permissions: ['permission', 'perms'],
  dept_id: ['dept', 'department_id', '部门id'],
  dept_name: ['department_name'],
  dept_ancestors: [],
  username: ['login', 'login_name', 'account', 'account_name', 'user_account', '用户名', '账号', '登录名'],
  password: ['password_hash', 'passwd', 'pwd', 'user_password', 'encrypted_password', '密码'],
  mobile: [
    'phone',
    'phone_number',
    'phone_no',
    'mobile_phone',
    'mobile_number',
    'mobile_no',
    'cellphone',
    'telephone',
    'tel',
    '手机',
    '手机号',
    '手机号码',
  ],
  email: ['mail', 'email_address', '邮箱'],
  email_verified: [],
  picture: [],
  factors: [],
  ldap_entry_id: [],
  nickname: ['nick', 'display_name', '昵称'],
  authorities: ['authority', 'roles'],
  enabled: ['is_enabled', 'enable', 'is_enable', 'active', 'is_active', 'activated', '启用', '是否启用'],
  disabled: ['is_disabled', 'disable', 'is_disable', 'banned', 'is_banned', '禁用', '是否禁用', '是否停用'],
  locked: ['lock_flag', 'is_locked', 'is_lock', 'account_locked', 'frozen', 'is_frozen', '锁定', '是否锁定'],
  account_non_locked: [],
  account_expired: [],
  account_non_expired: [],
  password_expired: ['credentials_expired', 'password_expire_flag', 'password_expired_flag', 'pwd_expired'],
  credentials_non_expired: [],
  deleted: [
    'del_flag',
    'delete_flag',
    'is_deleted',
    'is_delete',
    'is_del',
    'deleted_flag',
    'deleted_at',
    'delete_time',
    'deleted_time',
    '是否删除',
  ],
  created_at: [],
  last_user_id: [],
  identities: [],
  unionid: ['wx_unionid', 'wechat_unionid', 'weixin_unionid'],
  provider_id: [],
  provider_user_id: [],
};

type NamedField = keyof typeof ALIASES;

/** A value that the import understands. `openid:qq` is the user's openId at the provider `qq`. */
export type Field = NamedField | `openid:${string}`;

/** The names of all fields but the openIds. */
export const FIELD_NAMES = Object.keys(ALIASES) as NamedField[];

const FIELDS_BY_COLUMN_KEY = new Map<string, Field>();
for (const field of FIELD_NAMES) {
  for (const name of [field, ...ALIASES[field]]) FIELDS_BY_COLUMN_KEY.set(columnKey(name), field);
}

/** The field that has this name or alias, in any spelling. */
export const fieldNamed = (name: string): Field | undefined => FIELDS_BY_COLUMN_KEY.get(columnKey(name));

/** The provider's id, if the field is an openId. */
export function providerIdOf(field: Field): string | undefined {
  return field.startsWith('openid:') ? field.slice('openid:'.length) : undefined;
}

/** The kinds of table, in the order in which they are imported. A row may refer to rows of the tables before its own. */
export const TABLE_KINDS = ['tenants', 'departments', 'roles', 'permissions', 'users', 'userRoles', 'links'] as const;

/** What the rows of a table are. A row of `userRoles` gives a user roles, and a row of `links` an identity at a provider. */
export type TableKind = (typeof TABLE_KINDS)[number];

/** The fields by which a row of any table can be out of force. */
const STATES: Field[] = ['deleted', 'enabled', 'disabled', 'locked', 'expires_at'];

const NOT_OF_USERS: Field[] = [
  'name',
  'title',
  'parent_id',
  'role',
  'role_name',
  'role_id',
  'permissions',
  'provider_id',
  'provider_user_id',
];

const FIELDS_OF_TABLE: Record<TableKind, Field[]> = {
  tenants: ['id', 'tenant_id', 'name', 'tenant_name', 'external_id', ...STATES],
  departments: ['id', 'dept_id', 'tenant_id', 'parent_id', 'name', 'dept_name', ...STATES],
  roles: ['id', 'role_id', 'tenant_id', 'role', 'authorities', 'name', 'role_name', 'title', 'permissions', ...STATES],
  permissions: ['role_id', 'role', 'role_name', 'tenant_id', 'permissions', 'authorities', ...STATES],
  users: FIELD_NAMES.filter((field) => !NOT_OF_USERS.includes(field)),
  userRoles: ['id', 'username', 'tenant_id', 'role_id', 'role', 'role_name', 'authorities', ...STATES],
  links: ['id', 'username', 'tenant_id', 'provider_id', 'provider_user_id', 'unionid', ...STATES],
};

/** Whether a table of this kind has any use for the field. */
export function belongsIn(kind: TableKind, field: Field): boolean {
  if (providerIdOf(field) !== undefined) return kind === 'users';
  return FIELDS_OF_TABLE[kind].includes(field);
}
