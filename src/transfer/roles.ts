import type { Role } from '../accounts/directory.ts';
import { parsePermissions, parseRoleName } from '../accounts/roles.ts';
import { ADMIN_AUTHORITY } from '../accounts/user.ts';
import { isRefusal } from '../errors.ts';
import type { Id } from '../values/id.ts';
import { type CellReader, isInForce } from './cell-reader.ts';
import { asList, asText, badCell } from './check/cells.ts';
import { bringIn, raced } from './decide/merge.ts';
import { markOf, type Run } from './run.ts';
import type { TenantImport } from './tenants.ts';

interface Listed {
  /** None where the table has no tenants. It then goes to each tenant that has a user with it. */
  tenantId: Id | undefined;
  name: string;
  title: string | null;
  permissions: Set<string>;
}

export type RoleImport = ReturnType<typeof openRoles>;

export function openRoles(run: Run, tenants: TenantImport) {
  const { roles } = run.bulk.directory;
  /** By tenant and name, and by id. A role that is out of force is `null`. */
  const byName = new Map<string, Listed | null>();
  const byId = new Map<string, Listed | null>();
  const saved = new Set<string>();
  const tenantIn = (cells: CellReader) =>
    cells.fields.has('tenant_id') ? tenants.idOf(cells.key('tenant_id')) : undefined;

  async function save({ tenantId, name, title, permissions }: Role): Promise<void> {
    if (saved.has(`${tenantId} ${name}`)) return;
    saved.add(`${tenantId} ${name}`);
    await tenants.ensure(tenantId);
    const there = { title, permissions: parsePermissions(permissions) };
    const here = await roles.find(tenantId, name);
    await bringIn(run, {
      mark: markOf('role', run.source, tenantId, name),
      label: `role ${name}`,
      withdrawal: { tenantId, role: name },
      there,
      here,
      blank: { title: null, permissions: [] },
      async lockAndRead() {
        await run.bulk.directory.tenants.lock(tenantId);
        return roles.find(tenantId, name);
      },
      async add() {
        const replaced = await roles.save({ tenantId, name, ...there });
        if (replaced) throw raced(`role ${name}`);
        run.counts.roles++;
      },
      change: (changes) =>
        roles.save({ tenantId, name, ...changes }).then((before) => before && run.revocations.roles.push(before)),
    });
  }

  const saveIn = (tenantId: Id, role: Listed) =>
    saved.has(`${tenantId} ${role.name}`) || save({ ...role, tenantId, permissions: [...role.permissions] });

  function grant(role: Listed, permissions: string[]) {
    for (const permission of permissions) {
      try {
        role.permissions.add(parsePermissions([permission])[0] as string);
      } catch (error) {
        if (!isRefusal(error)) throw error;
        run.note(`A permission is left out: ${error.message}`, permission);
      }
    }
  }

  const named = (tenantId: Id | undefined, name: string) =>
    byName.has(`${tenantId ?? '*'} ${name}`) ? byName.get(`${tenantId ?? '*'} ${name}`) : byName.get(`* ${name}`);

  return {
    save,

    read(cells: CellReader): void {
      const field = cells.firstOf('role', 'authorities', 'name', 'role_name');
      const [id, tenantId] = [cells.key(cells.firstOf('role_id', 'id')), tenantIn(cells)];
      const label = cells.cell(field, asText) ?? `id ${id}`;
      const slot = `${tenantId ?? '*'} ${label.trim().normalize('NFC')}`;
      if (cells.isDeleted() || !isInForce(cells)) {
        if (id !== undefined) byId.set(id, null);
        if (!byName.has(slot)) byName.set(slot, null);
        run.note('A role is deleted or disabled, and left out', label);
        return;
      }

      const name = parseRoleName(cells.needed(field));
      // They would become one, and each one's users would get the other's permissions.
      if (byName.get(slot) && id !== undefined && byName.get(slot) !== byId.get(id))
        throw badCell(`another role of this tenant has the name ${name}: give each its own`);
      const titled = cells.firstOf('title', 'role_name', 'name');
      const role = byName.get(slot) ?? {
        tenantId,
        name,
        title: (titled !== field && cells.name(titled)) || null,
        permissions: new Set(),
      };
      byName.set(slot, role);
      if (id !== undefined) byId.set(id, role);
      grant(role, cells.cell('permissions', asList) ?? []);
    },

    readPermission(cells: CellReader): void {
      const permissions = cells.cell(cells.firstOf('permissions', 'authorities'), asList) ?? [];
      const field = cells.firstOf('role_id', 'role', 'role_name');
      const key = cells.key(field);
      if (key === undefined) throw cells.missing(field);
      const role = field === 'role_id' ? byId.get(key) : named(tenantIn(cells), key);
      if (role === null || permissions.length === 0) return;
      if (!role) run.note('A permission is of a role that does not exist, and left out', `${permissions} of ${key}`);
      else if (cells.isDeleted() || !isInForce(cells))
        run.note('A permission is deleted or disabled, and left out', `${permissions} of ${role.name}`);
      else grant(role, permissions);
    },

    async finish(): Promise<void> {
      for (const role of byName.values()) {
        const tenantId = role?.tenantId ?? run.tenantId;
        if (role && !tenants.isDeleted(tenantId)) await saveIn(tenantId, role);
      }
    },

    /** The authority that a user of this tenant gets for a role's id or name, if they get any. */
    async authorityFor(tenantId: Id, key: string, by: 'id' | 'name', username: string): Promise<string | undefined> {
      const role = by === 'id' ? byId.get(key) : named(tenantId, key);
      const isPlain = role === undefined && by === 'name';
      if (!isPlain && (!role || (role.tenantId ?? tenantId) !== tenantId)) {
        run.note(
          "A user's role is deleted, disabled, missing or another tenant's, and left out",
          `${key} of ${username}`,
        );
        return undefined;
      }
      if (role) await saveIn(tenantId, role);
      const authority = role?.name ?? parseRoleName(key);
      if (authority === ADMIN_AUTHORITY)
        run.note(`A user has ${ADMIN_AUTHORITY}, and so administers Menshen too`, username);
      return authority;
    },
  };
}
