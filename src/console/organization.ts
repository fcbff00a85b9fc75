import { parseId } from '../values/id.ts';
import { changesIn, type Fields } from './fields.ts';
import { type ConsolePage, pick, type Visit } from './page.ts';

const ROLE: Fields = { title: 'text', permissions: 'list' };
const NEW_ROLE: Fields = { name: 'required', ...ROLE };
const DEPARTMENT: Fields = { name: 'required', parent_id: 'text' };
const NEW_DEPARTMENT: Fields = { number: 'required', ...DEPARTMENT };
const TENANT: Fields = { name: 'required', external_id: 'text' };
const NEW_TENANT: Fields = { number: 'required', ...TENANT };

const ROLES_ON_PAGE = 100;

type Branch = { id: unknown; children: Branch[] };

const flatten = (branches: Branch[]): Branch[] => branches.flatMap((one) => [one, ...flatten(one.children)]);

const inTenant = ({ query }: Visit) => pick(query, 'tenant_id');

/** In a form, `id` says which row it is about. */
const withId = ({ number, ...rest }: Record<string, unknown>) => ({ id: number, ...rest });

/** The API gives all of a tenant's roles. Each has two forms here, and drawing thousands would hold up every other request. */
async function pageOfRoles(visit: Visit) {
  const { items } = await visit.api<{ items: object[] }>('GET /roles', { query: inTenant(visit) });
  const start = Number(parseId(visit.query.cursor ?? '0', 'cursor'));
  const end = start + ROLES_ON_PAGE;
  return { items: items.slice(start, end), next_cursor: end < items.length ? String(end) : null };
}

export const organizationPages: ConsolePage[] = [
  {
    path: '/roles',
    template: 'roles',
    load: async (visit) => ({
      roles: await pageOfRoles(visit),
      tenants: await visit.api('GET /tenants'),
      fields: ROLE,
      newFields: NEW_ROLE,
    }),
    actions: {
      add: {
        risk: 'sensitive',
        run: (visit, form) => visit.api('POST /roles', { body: { ...changesIn(form, NEW_ROLE), ...inTenant(visit) } }),
      },
      edit: {
        risk: 'sensitive',
        async run(visit, form) {
          const role = { path: { name: form.id }, query: inTenant(visit) };
          const shown = await visit.api('GET /roles/:name', role);
          return visit.api('PATCH /roles/:name', { ...role, body: changesIn(form, ROLE, shown), shown });
        },
      },
      remove: {
        risk: 'dangerous',
        run: (visit, { id }) => visit.api('DELETE /roles/:name', { path: { name: id }, query: inTenant(visit) }),
      },
    },
  },
  {
    path: '/departments',
    template: 'departments',
    load: async (visit) => ({
      departments: await visit.api('GET /departments', { query: inTenant(visit) }),
      tenants: await visit.api('GET /tenants'),
      fields: DEPARTMENT,
      newFields: NEW_DEPARTMENT,
    }),
    actions: {
      add: {
        run: (visit, form) =>
          visit.api('POST /departments', { body: { ...withId(changesIn(form, NEW_DEPARTMENT)), ...inTenant(visit) } }),
      },
      edit: {
        async run(visit, form) {
          const query = inTenant(visit);
          const { items } = await visit.api<{ items: Branch[] }>('GET /departments', { query });
          const shown = flatten(items).find(({ id }) => String(id) === form.id);
          return visit.api('PATCH /departments/:id', {
            path: pick(form, 'id'),
            query,
            body: changesIn(form, DEPARTMENT, shown),
            shown,
          });
        },
      },
      remove: {
        risk: 'dangerous',
        run: (visit, form) => visit.api('DELETE /departments/:id', { path: pick(form, 'id'), query: inTenant(visit) }),
      },
    },
  },
  {
    path: '/tenants',
    template: 'tenants',
    load: async ({ api }) => ({ tenants: await api('GET /tenants'), fields: TENANT, newFields: NEW_TENANT }),
    actions: {
      add: { run: ({ api }, form) => api('POST /tenants', { body: withId(changesIn(form, NEW_TENANT)) }) },
      edit: {
        risk: 'sensitive',
        async run({ api }, form) {
          const path = pick(form, 'id');
          const shown = await api('GET /tenants/:id', { path });
          return api('PATCH /tenants/:id', { path, body: changesIn(form, TENANT, shown), shown });
        },
      },
      enable: {
        risk: 'sensitive',
        run: ({ api }, form) => api('PATCH /tenants/:id', { path: pick(form, 'id'), body: { enabled: true } }),
      },
      disable: {
        risk: 'dangerous',
        run: ({ api }, form) => api('PATCH /tenants/:id', { path: pick(form, 'id'), body: { enabled: false } }),
      },
    },
  },
];
