import type { ProviderSettings } from '../../config/provider.ts';
import { nearest } from '../../config/validate.ts';
import { SetupError } from '../../errors.ts';
import { columnKey } from '../read/row.ts';

/** Each field, and the other names under which tables have it. */
const ALIASES = {
  id: 'user_id uid 用户id 用户编号',
  tenant_id: 'tenant 租户id',
  tenant_name: '',
  tenant_enabled: '',
  tenant_external_id: '',
  tenant_roles: '',
  external_id: '',
  attributes: '',
  salt: 'password_salt pwd_salt 盐',
  expires_at: 'expire_time expire_date expired_at expiration_time expiry_date valid_until 过期时间',
  name: '',
  title: '',
  parent_id: 'pid',
  role: 'role_code role_key',
  role_name: '',
  role_id: '',
  role_ids: '',
  permissions: 'permission perms',
  dept_id: 'dept department_id 部门id',
  dept_name: 'department_name',
  dept_ancestors: '',
  username: 'login login_name account account_name user_account 用户名 账号 登录名',
  password: 'password_hash passwd pwd user_password encrypted_password 密码',
  mobile:
    'phone phone_number phone_no mobile_phone mobile_number mobile_no cellphone telephone tel 手机 手机号 手机号码',
  email: 'mail email_address 邮箱',
  email_verified: '',
  picture: '',
  factors: '',
  ldap_entry_id: '',
  nickname: 'nick display_name 昵称',
  authorities: 'authority roles',
  enabled: 'is_enabled enable is_enable active is_active activated 启用 是否启用',
  disabled: 'is_disabled disable is_disable banned is_banned 禁用 是否禁用 是否停用',
  locked: 'lock_flag is_locked is_lock account_locked frozen is_frozen 锁定 是否锁定',
  account_non_locked: '',
  account_expired: '',
  account_non_expired: '',
  password_expired: 'credentials_expired password_expire_flag password_expired_flag pwd_expired',
  credentials_non_expired: '',
  deleted: 'del_flag delete_flag is_deleted is_delete is_del deleted_flag deleted_at delete_time deleted_time 是否删除',
  created_at: '',
  last_user_id: '',
  identities: '',
  unionid: 'wx_unionid wechat_unionid weixin_unionid',
  provider_id: '',
  provider_user_id: '',
};

/** `openid:qq` is the user's openId at the provider `qq`. */
export type Field = keyof typeof ALIASES | `openid:${string}`;

const STATES = ['deleted', 'enabled', 'disabled', 'locked', 'expires_at'];
const NOT_A_USERS = [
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

/** The kinds of table, in the order in which they are imported, with the fields that each has. */
const TABLES = {
  tenants: ['id', 'tenant_id', 'name', 'tenant_name', 'external_id', ...STATES],
  departments: ['id', 'dept_id', 'tenant_id', 'parent_id', 'name', 'dept_name', ...STATES],
  roles: ['id', 'role_id', 'tenant_id', 'role', 'authorities', 'name', 'role_name', 'title', 'permissions', ...STATES],
  permissions: ['role_id', 'role', 'role_name', 'tenant_id', 'permissions', 'authorities', ...STATES],
  users: Object.keys(ALIASES).filter((field) => !NOT_A_USERS.includes(field)),
  userRoles: ['id', 'username', 'tenant_id', 'role_id', 'role', 'role_name', 'authorities', ...STATES],
  links: ['id', 'username', 'tenant_id', 'provider_id', 'provider_user_id', 'unionid', ...STATES],
};

export type Table = keyof typeof TABLES;
export const TABLE_NAMES = Object.keys(TABLES) as Table[];

const FIELDS = new Map(
  Object.entries(ALIASES).flatMap(([field, names]) =>
    [field, ...names.split(' ').filter(Boolean)].map((name) => [columnKey(name), field as Field] as const),
  ),
);

/** What stands before `_openid`, the type of provider that it means, and its providerId where none is configured. */
const OPENID_PREFIXES = [
  [/^(wx|weixin|wechat)$/, 'wechat', 'weixin'],
  [/^(wx)?(mini|xcx|miniapp)$/, 'wechat-mini', 'mini'],
  [/^(wx)?(mp|gzh)$/, 'wechat-mp', 'mp'],
  [/^qq$/, 'qq', 'qq'],
] as const;

/** 1 means "enabled" in some tables and "disabled" in others, and leaving it out would let disabled users in. */
const AMBIGUOUS = /^(user|account|用户|账号|帐号)?(status|state|状态)$/;

export type Columns = ReturnType<typeof createColumns>;

function parseMap(pairs: string[]): Map<string, Field | null> {
  const toField = (name: string) => (/^openid:[\w-]{1,64}$/.test(name) ? (name as Field) : FIELDS.get(columnKey(name)));
  return new Map(
    pairs.map((pair) => {
      const [column, target] = pair.split('=').map((part) => part.trim());
      if (!column || target === undefined)
        throw new SetupError(`--map ${pair}: write COLUMN=FIELD, or COLUMN= to leave it out`);
      const [field, reversed] = [target === '' ? null : toField(target), toField(column)];
      if (field !== undefined) return [columnKey(column), field];
      if (reversed) return [columnKey(target), reversed];
      throw new SetupError(`--map ${pair}: there is no field "${target}"; ${nearest(target, Object.keys(ALIASES))}`);
    }),
  );
}

/** Decides which column is which field. */
export function createColumns(pairs: string[], providers: Record<string, ProviderSettings>) {
  const mapped = parseMap(pairs);
  const claimed = new Set(mapped.values());
  const unusedMaps = new Set(mapped.keys());
  const ignored = new Set<string>();
  let last = { columns: [] as string[], signature: '', fields: new Map<Field, number>() };

  function providerFor(prefix: string): string | undefined {
    const ids = Object.keys(providers);
    const [, type, usual] = OPENID_PREFIXES.find(([pattern]) => pattern.test(prefix)) ?? [];
    const ofType = ids.filter((id) => providers[id]?.type === type);
    return ids.find((id) => columnKey(id) === prefix) ?? (ofType.length > 1 ? undefined : (ofType[0] ?? usual));
  }

  /** `null` is a column to leave out, and `undefined` one that we do not know. */
  function fieldOf(column: string): Field | null | undefined {
    const key = columnKey(column);
    if (mapped.has(key)) return mapped.get(key);
    const providerId = key.endsWith('openid') ? providerFor(key.slice(0, -'openid'.length)) : undefined;
    const field = providerId ? (`openid:${providerId}` as const) : FIELDS.get(key);
    return field && claimed.has(field) ? null : field;
  }

  function tableOf(columns: string[]): Table {
    const has = (...fields: Field[]) => columns.some((column) => fields.includes(fieldOf(column) as Field));
    if (has('provider_user_id')) return 'links';
    const isOneRole =
      has('role', 'role_id', 'role_name') || columns.some((column) => columnKey(column) === 'authority');
    const namesUser = has('username') || columns.some((column) => columnKey(column) === 'userid');
    const isNarrow = columns.every((column) => TABLES.userRoles.includes(fieldOf(column) ?? 'id'));
    if (namesUser) return isOneRole && isNarrow && !has('enabled', 'disabled', 'locked') ? 'userRoles' : 'users';
    if (has('permissions', 'role', 'role_name')) return 'roles';
    if (has('parent_id', 'dept_name')) return 'departments';
    return has('tenant_name') || (has('name') && has('tenant_id', 'expires_at')) ? 'tenants' : 'users';
  }

  function plan(columns: string[], table: Table): Map<Field, number> {
    const fields = new Map<Field, number>();
    // In a table of links or roles, `id` beside a column for the user is the row's own.
    const hasOwnId = table !== 'users' && columns.some((column) => /^user(id|name)$/.test(columnKey(column)));
    function fieldIn(column: string) {
      const field = fieldOf(column);
      if (hasOwnId && columnKey(column) === 'id') return null;
      return !field || TABLES[table].includes(field) || (table === 'users' && field.startsWith('openid:'))
        ? field
        : null;
    }
    columns.forEach((column, index) => {
      const [key, field] = [columnKey(column), fieldIn(column)];
      const hint = (choices: string) => `Say which with ${choices}, or leave it out with --map ${column}=`;
      unusedMaps.delete(key);
      if (field === undefined && AMBIGUOUS.test(key)) {
        throw new SetupError(
          `the column "${column}" may mean enabled or disabled. ${hint(`--map ${column}=enabled or =disabled`)}`,
        );
      }
      if (field === undefined && key.endsWith('openid')) {
        throw new SetupError(
          `the column "${column}" names no one provider. ${hint(`--map ${column}=openid:PROVIDER_ID`)}`,
        );
      }
      if (field && fields.has(field)) {
        throw new SetupError(
          `the columns "${columns[fields.get(field) as number]}" and "${column}" both look like ${field}. ${hint(`--map COLUMN=${field}`)}`,
        );
      }
      if (field) fields.set(field, index);
      else if (column) ignored.add(column);
    });
    return fields;
  }

  return {
    isKnown: (column: string) => fieldOf(column) !== undefined,
    tableOf,
    ignored: () => [...ignored],
    unusedMaps: () => [...unusedMaps],
    /** Each field's place in a row with these columns. */
    fieldsOf(columns: string[], table: Table): Map<Field, number> {
      if (columns === last.columns) return last.fields;
      const signature = [table, ...columns].join('\0');
      last = { columns, signature, fields: signature === last.signature ? last.fields : plan(columns, table) };
      return last.fields;
    },
  };
}
