// The records as the commands and the admin API show them. The field names are public.

import { idToJson } from '../values/id.ts';
import type { Department, Role, Tenant } from './directory.ts';
import type { Identity, ListedUser, User } from './user.ts';

/** A user as JSON, without any secret. */
export const userToJson = (user: ListedUser) => ({
  id: idToJson(user.id),
  tenant_id: idToJson(user.tenantId),
  dept_id: idToJson(user.deptId),
  username: user.username,
  mobile: user.mobile,
  email: user.email,
  email_verified: user.emailVerified,
  nickname: user.nickname,
  picture: user.picture,
  authorities: user.authorities,
  enabled: user.enabled,
  locked: user.locked,
  account_expired: user.accountExpired,
  password_expired: user.passwordExpired,
  external_id: user.externalId,
  ldap_entry_id: user.ldapEntryId,
  attributes: user.attributes,
  has_factor: user.hasFactor,
  has_password: user.passwordHash !== null,
  created_at: new Date(user.createdAt).toISOString(),
});

/** A user as JSON, with their identities at providers. */
export const userWithIdentities = (user: User, identities: Identity[]) => ({
  ...userToJson(user),
  identities: identities.map(({ providerId, openId }) => ({ provider_id: providerId, open_id: openId })),
});

/** A tenant as JSON. */
export const tenantToJson = ({ id, name, enabled, externalId }: Tenant) => ({
  id: idToJson(id),
  name,
  enabled,
  external_id: externalId,
});

/** A role as JSON. */
export const roleToJson = ({ tenantId, name, title, permissions }: Role) => ({
  tenant_id: idToJson(tenantId),
  name,
  title,
  permissions,
});

/** A department as JSON. */
export const departmentToJson = ({ id, tenantId, parentId, name }: Department) => ({
  id: idToJson(id),
  tenant_id: idToJson(tenantId),
  parent_id: idToJson(parentId),
  name,
});
