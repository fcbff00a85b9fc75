import type { Branch } from '../admin/department-tree.ts';
import type { Params } from '../http/params.ts';
import { parseId } from '../values/id.ts';
import { changesIn, type Fields } from './fields.ts';
import { type ConsolePage, pick, type Visit } from './page.ts';

const ROLE = { title: 'text', permissions: 'list' } satisfies Fields;
const NEW_ROLE = { name: 'required', ...ROLE } satisfies Fields;
const DEPARTMENT = { name: 'required', parent_id: 'text' } satisfies Fields;
const NEW_DEPARTMENT = { number: 'required', ...DEPARTMENT } satisfies Fields;
const TENANT = { name: 'required', external_id: 'text' } satisfies Fields;
const NEW_TENANT = { number: 'required', ...TENANT } satisfies Fields;

const ROLES_ON_PAGE = 100;

/** The tenant that is chosen in the page's filter, as a query or as part of a body. */
const chosenTenant = ({ query }: Visit) => pick(query, 'tenant_id');

/** Each row of these pages has its own forms. Their field `id` says which role, department or tenant that is. */
const rowIdOf = (form: Params) => form.id ?? '';

/** Since the field `id` names a row, a form that adds a record sends the new id as `number`. */
function newRecordIn<Inputs extends Fields & { number: 'required' }>(form: Params, fields: Inputs) {
  const { number, ...rest } = changesIn(form, fields);
  return { id: number, ...rest };
}

/** The API gives all of a tenant's roles. Each has two forms here, and drawing thousands would hold up every other request. */
async function pageOfRoles(visit: Visit) {
  const { items } = await visit.api.listRoles({ query: chosenTenant(visit) });
  const start = Number(parseId(visit.query.cursor ?? '0', 'cursor'));
  const end = start + ROLES_ON_PAGE;
  return { items: items.slice(start, end), next_cursor: end < items.length ? String(end) : null };
}

const rolesPage: ConsolePage = {
  path: '/roles',
  template: 'roles',
  load: async (visit) => ({
    roles: await pageOfRoles(visit),
    tenants: await visit.api.listTenants(),
    fields: ROLE,
    newFields: NEW_ROLE,
  }),
  actions: {
    add: {
      risk: 'sensitive',
      async run(visit, form) {
        const body = { ...changesIn(form, NEW_ROLE), ...chosenTenant(visit) };
        await visit.api.createRole({ body });
      },
    },
    edit: {
      risk: 'sensitive',
      async run(visit, form) {
        const path = { name: rowIdOf(form) };
        const query = chosenTenant(visit);
        const shown = await visit.api.getRole({ path, query });
        const body = changesIn(form, ROLE, shown);
        await visit.api.changeRole({ path, query, body, shown });
      },
    },
    remove: {
      risk: 'dangerous',
      async run(visit, form) {
        await visit.api.removeRole({ path: { name: rowIdOf(form) }, query: chosenTenant(visit) });
      },
    },
  },
};

function flatten(branches: Branch[]): Branch[] {
  return branches.flatMap((branch) => [branch, ...flatten(branch.children)]);
}

/** The API gives departments only as a whole tree. */
async function findDepartment(visit: Visit, id: string): Promise<Branch | undefined> {
  const tree = await visit.api.listDepartments({ query: chosenTenant(visit) });
  // The answer's schema describes only the top level.
  const departments = flatten(tree.items as Branch[]);
  return departments.find((department) => String(department.id) === id);
}

const departmentsPage: ConsolePage = {
  path: '/departments',
  template: 'departments',
  load: async (visit) => ({
    departments: await visit.api.listDepartments({ query: chosenTenant(visit) }),
    tenants: await visit.api.listTenants(),
    fields: DEPARTMENT,
    newFields: NEW_DEPARTMENT,
  }),
  actions: {
    add: {
      async run(visit, form) {
        const body = { ...newRecordIn(form, NEW_DEPARTMENT), ...chosenTenant(visit) };
        await visit.api.createDepartment({ body });
      },
    },
    edit: {
      async run(visit, form) {
        const id = rowIdOf(form);
        const shown = await findDepartment(visit, id);
        const body = changesIn(form, DEPARTMENT, shown);
        await visit.api.changeDepartment({ path: { id }, query: chosenTenant(visit), body, shown });
      },
    },
    remove: {
      risk: 'dangerous',
      async run(visit, form) {
        await visit.api.removeDepartment({ path: { id: rowIdOf(form) }, query: chosenTenant(visit) });
      },
    },
  },
};

const tenantsPage: ConsolePage = {
  path: '/tenants',
  template: 'tenants',
  load: async ({ api }) => ({ tenants: await api.listTenants(), fields: TENANT, newFields: NEW_TENANT }),
  actions: {
    add: {
      async run({ api }, form) {
        await api.createTenant({ body: newRecordIn(form, NEW_TENANT) });
      },
    },
    edit: {
      risk: 'sensitive',
      async run({ api }, form) {
        const path = { id: rowIdOf(form) };
        const shown = await api.getTenant({ path });
        const body = changesIn(form, TENANT, shown);
        await api.changeTenant({ path, body, shown });
      },
    },
    enable: {
      risk: 'sensitive',
      async run({ api }, form) {
        await api.changeTenant({ path: { id: rowIdOf(form) }, body: { enabled: true } });
      },
    },
    disable: {
      risk: 'dangerous',
      async run({ api }, form) {
        await api.changeTenant({ path: { id: rowIdOf(form) }, body: { enabled: false } });
      },
    },
  },
};

/** The pages of roles, departments and tenants. */
export const organizationPages = [rolesPage, departmentsPage, tenantsPage];
