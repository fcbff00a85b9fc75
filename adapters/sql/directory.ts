import type { Directory } from '../../src/accounts/directory.ts';
import type { Sql } from './connection.ts';
import { createConsents } from './consents.ts';
import { createDepartments } from './departments.ts';
import { createFactors } from './factors.ts';
import { createIdentities } from './identities.ts';
import { createRoles } from './roles.ts';
import { createTenants } from './tenants.ts';
import { createUsers } from './users.ts';

/** The lasting records in SQL: users, and all that belongs to them. */
export const createDirectory = (sql: Sql): Directory => ({
  users: createUsers(sql),
  identities: createIdentities(sql),
  tenants: createTenants(sql),
  departments: createDepartments(sql),
  roles: createRoles(sql),
  factors: createFactors(sql),
  consents: createConsents(sql),
});
