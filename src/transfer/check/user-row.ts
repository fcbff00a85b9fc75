// What the check stage gives for a table of users.

import type { Role } from '../../accounts/directory.ts';
import type { Identity, UserFields } from '../../accounts/user.ts';
import type { Id } from '../../values/id.ts';
import type { ExportedFactor } from '../factors.ts';

/** The row of a user who is not deleted, with every value valid. A plain password is still `{noop}` and its text. */
export interface UserRow extends Omit<UserFields, 'stamp'> {
  kind: 'user';
  line: number;
  /** The source's id for the user, if it can be their id in Menshen too. Otherwise they get a new one. */
  id?: Id;
  /** What the source knows the user by (see `sourceKeyOf`). */
  sourceKey: string;
  /** The fields of a user that the table has columns for. The others have defaults, which an update does not apply. */
  givenFields: Set<string>;
  tenantId: Id;
  /** Our own exports describe the tenant in its users' rows, so that one file is enough to restore from. */
  tenantName?: string;
  tenantEnabled?: boolean;
  tenantExternalId?: string;
  tenantRoles?: Omit<Role, 'tenantId'>[];
  /** The source's id for the user's department. */
  deptKey?: string;
  /** From the top of the tree down to the user's own department. It is empty if a table of departments has the tree. */
  deptPath: { id: Id; name?: string }[];
  /** The source's ids for the user's roles. */
  roleKeys: string[];
  identities: Identity[];
  factors: ExportedFactor[];
  createdAt?: number;
  /** How far the count of new ids had come in the Menshen from which the row was exported. */
  lastUserId?: number;
}

/** The row of a user whom the source has marked as deleted. Only what identifies the user is read, and is not checked. */
export interface DeletedUserRow {
  kind: 'deleted';
  tenantId: Id;
  sourceKey: string;
  /** The username and the id, by either of which other tables may refer to the user. */
  references: string[];
}
