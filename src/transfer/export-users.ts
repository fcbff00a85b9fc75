import { pathTo } from '../accounts/department-tree.ts';
import type { Directory } from '../accounts/directory.ts';
import { userToJson } from '../accounts/json.ts';
import { pagesOfUsers } from '../accounts/user-pages.ts';
import type { Vault } from '../state/vault.ts';
import type { Id } from '../values/id.ts';
import { exportFactor } from './factors.ts';
import { guardCell } from './read/row.ts';

export const EXPORT_FORMATS = ['csv', 'tsv', 'json', 'jsonl'] as const;
export type ExportFormat = (typeof EXPORT_FORMATS)[number];

// biome-ignore format: one name a line would hide the order
const COLUMNS = [
  'id', 'tenant_id', 'dept_id', 'username', 'password', 'mobile', 'email', 'nickname', 'authorities',
  'enabled', 'locked', 'account_expired', 'password_expired', 'identities', 'created_at',
  'tenant_name', 'tenant_enabled', 'dept_name', 'dept_ancestors', 'last_user_id',
  'external_id', 'attributes', 'tenant_external_id', 'tenant_roles', 'email_verified', 'picture', 'factors',
  'ldap_entry_id',
] as const;

async function* pagesOfRecords(
  { users, identities, tenants, departments, roles, factors }: Directory,
  vault: Vault,
  tenantId: Id | undefined,
) {
  const tenantsById = new Map((await tenants.list()).map((tenant) => [tenant.id, tenant]));
  const departmentsById = new Map((await departments.list(tenantId)).map((one) => [`${one.tenantId} ${one.id}`, one]));
  const lastUserId = await users.lastId();
  const allRoles = await roles.list(tenantId);
  const begun = new Set<Id>();
  /** In the row of each tenant's first user alone, since they may have thousands of permissions. */
  function rolesOnce(tenant: Id) {
    if (begun.has(tenant)) return undefined;
    begun.add(tenant);
    const own = allRoles.filter((role) => role.tenantId === tenant);
    return own.length > 0 ? own.map(({ name, title, permissions }) => ({ name, title, permissions })) : undefined;
  }

  for await (const page of pagesOfUsers(users, { tenantId })) {
    const linked = await identities.listForAll(page.map(({ id }) => id));
    const enrolled = await factors.listFor(page.flatMap(({ id, hasFactor }) => (hasFactor ? id : [])));
    yield page.map((user) => {
      const findDepartment = (id: Id) => departmentsById.get(`${user.tenantId} ${id}`);
      const deptPath = pathTo(user.deptId, findDepartment).map(({ id, name }) => ({ id, name }));
      const record = {
        ...userToJson(user),
        password: user.passwordHash,
        tenant_name: tenantsById.get(user.tenantId)?.name,
        tenant_enabled: user.tenantEnabled,
        tenant_external_id: user.tenantExternalId,
        factors: user.hasFactor
          ? enrolled.filter(({ userId }) => userId === user.id).map((one) => exportFactor(one, vault))
          : null,
        tenant_roles: rolesOnce(user.tenantId),
        attributes: Object.keys(user.attributes).length > 0 ? JSON.stringify(user.attributes) : null,
        dept_name: deptPath.at(-1)?.name,
        dept_ancestors: deptPath.slice(0, -1),
        // So that a database made from this file does not give out the ids of users who were removed.
        last_user_id: lastUserId,
        identities: (linked.get(user.id) ?? []).map((one) => ({
          provider_id: one.providerId,
          open_id: one.openId,
          union_id: one.unionId,
        })),
      };
      return COLUMNS.map((column) => record[column] ?? null);
    });
  }
}

function toCell(value: unknown): string {
  const isList = Array.isArray(value) && value.every((item) => typeof item === 'string');
  const text = guardCell(
    isList || typeof value !== 'object' || value === null ? String(value ?? '') : JSON.stringify(value),
  );
  // Every delimiter, since a spreadsheet splits at its own, and what followed could be a formula.
  return /[",;\t|\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** The text of an export, a piece at a time. It holds password hashes, and authenticators' secrets. */
export async function* exportUsers(
  { directory, vault }: { directory: Directory; vault: Vault },
  format: ExportFormat,
  tenantId?: Id,
): AsyncGenerator<string> {
  const toLine = (values: readonly unknown[]) => `${values.map(toCell).join(format === 'tsv' ? '\t' : ',')}\r\n`;
  const toJson = (values: unknown[]) =>
    JSON.stringify(Object.fromEntries(COLUMNS.map((column, at) => [column, values[at]])));
  const isTable = format === 'csv' || format === 'tsv';

  // Without the mark, Excel reads UTF-8 as the local code page.
  if (isTable) yield `\ufeff${toLine(COLUMNS)}`;
  if (format === 'json') yield '[';
  let separator = '';
  for await (const page of pagesOfRecords(directory, vault, tenantId)) {
    if (isTable) yield page.map(toLine).join('');
    if (format === 'jsonl') yield `${page.map(toJson).join('\n')}\n`;
    if (format === 'json') yield `${separator}\n${page.map(toJson).join(',\n')}`;
    separator = ',';
  }
  if (format === 'json') yield '\n]\n';
}
