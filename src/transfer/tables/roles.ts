import type { Role } from '../../accounts/directory.ts';
import { parsePermissions, parseRoleName } from '../../accounts/roles.ts';
import { ADMIN_AUTHORITY } from '../../accounts/user.ts';
import type { Id } from '../../values/id.ts';
import { createRoleList, type SourceRole } from '../check/roles.ts';
import { decideEntity, type Entity } from '../decide/entities.ts';
import { recordMarks } from '../marks.ts';
import type { Run } from '../run.ts';
import { writeEntity } from '../write/entities.ts';
import { type RoleFields, roleWriter } from '../write/roles.ts';
import type { TableStages } from './table-stages.ts';
import type { TenantImport } from './tenants.ts';

/** How a row names one of a user's roles: by the source's id for the role, or by its name. */
export interface RoleReference {
  by: 'id' | 'name';
  value: string;
}

type RoleToImport = Omit<Role, 'permissions'> & { permissions: Iterable<string> };

/** The import of roles and their permissions, and what the tables of users and of users' roles need of it. */
export interface RoleImport {
  roleStages: TableStages<never>;
  permissionStages: TableStages<never>;
  /** Imports a role, unless this run has already imported one of that name into that tenant. */
  importOnce(role: RoleToImport): Promise<void>;
  /** The authority that a user gets for a reference, if they get any. A shared role is first imported into their tenant. */
  resolveAuthority(reference: RoleReference, user: { tenantId: Id; username: string }): Promise<string | undefined>;
}

/** Tells the operator of a user whose authority from the old system gives them power over Menshen. */
export function noteIfAdministrator({ report }: Run, authority: string, username: string): void {
  if (authority !== ADMIN_AUTHORITY) return;
  report.note(`A user has ${ADMIN_AUTHORITY}, and so administers Menshen too`, username);
}

const isAvailableIn = (tenantId: Id, role: SourceRole) => role.tenantId === undefined || role.tenantId === tenantId;

/** Makes the `RoleImport` of one run. */
export function openRoleImport(run: Run, tenants: TenantImport): RoleImport {
  const list = createRoleList(run, tenants.ids);
  const importedSlots = new Set<string>();

  async function importOnce({ tenantId, name, title, permissions }: RoleToImport): Promise<void> {
    const slot = `${tenantId} ${name}`;
    if (importedSlots.has(slot)) return;
    importedSlots.add(slot);
    await tenants.ensureExists(tenantId);

    const role: Entity<RoleFields> = {
      mark: recordMarks.role(run.sourceId, tenantId, name),
      label: `role ${name}`,
      inSource: { title, permissions: parsePermissions([...permissions]) },
      inMenshen: await run.bulk.directory.roles.find(tenantId, name),
      defaults: { title: null, permissions: [] },
    };
    const decision = await decideEntity(run, role);
    await writeEntity(run, role, decision, roleWriter(run, tenantId, name));
  }

  async function importAll(): Promise<void> {
    for (const role of list.all()) {
      const tenantId = role.tenantId ?? run.options.tenantId;
      if (!tenants.isDeleted(tenantId)) await importOnce({ ...role, tenantId });
    }
  }

  async function findAuthority({ by, value }: RoleReference, tenantId: Id): Promise<string | undefined> {
    const role = by === 'id' ? list.findByKey(value) : list.findByName(tenantId, value);
    // A name that is no role of the source's is an authority by itself.
    if (role === undefined && by === 'name') return parseRoleName(value);
    if (role === undefined || role === 'left out' || !isAvailableIn(tenantId, role)) return undefined;

    await importOnce({ ...role, tenantId });
    return role.name;
  }

  const resolveAuthority: RoleImport['resolveAuthority'] = async (reference, { tenantId, username }) => {
    const authority = await findAuthority(reference, tenantId);
    if (authority === undefined) {
      const subject = `${reference.value} of ${username}`;
      run.report.note("A user's role is deleted, disabled, missing or another tenant's, and left out", subject);
      return undefined;
    }
    noteIfAdministrator(run, authority, username);
    return authority;
  };

  return {
    // A database's roles wait for its table of permissions, which comes next. A file of roles is all that there is.
    roleStages: { check: list.checkRole, decideAndWriteRest: run.source.isWhole ? undefined : importAll },
    permissionStages: { check: list.checkPermission, decideAndWriteRest: importAll },
    importOnce,
    resolveAuthority,
  };
}
