import { USER_STATES } from '../accounts/directory.ts';
import { changesIn, type Fields } from './fields.ts';
import { type Action, type ConsolePage, pick } from './page.ts';

const NEW_USER: Fields = {
  username: 'required',
  password: 'password',
  nickname: 'text',
  mobile: 'text',
  email: 'text',
  dept_id: 'text',
  authorities: 'list',
};

const USER: Fields = {
  username: 'required',
  nickname: 'text',
  mobile: 'text',
  email: 'text',
  dept_id: 'text',
  external_id: 'text',
  ldap_entry_id: 'text',
  picture: 'text',
  authorities: 'list',
  attributes: 'json',
  email_verified: 'flag',
  enabled: 'flag',
  locked: 'flag',
  account_expired: 'flag',
  password_expired: 'flag',
};

const PASSWORD: Fields = { password: 'password', expired: 'flag' };

const calling = (line: string, risk?: Action['risk']): Action => ({
  risk,
  run: ({ api, path }) => api(line, { path }),
});

export const userPages: ConsolePage[] = [
  {
    path: '/users',
    template: 'users',
    async load({ api, admin, query: asked }) {
      // Each tenant numbers its own departments.
      const query = asked.dept_id ? { tenant_id: admin.administers, ...asked } : asked;
      const inTenant = { query: pick(query, 'tenant_id') };
      return {
        users: await api('GET /users', {
          query: pick(query, 'q', 'tenant_id', 'dept_id', 'authority', 'state', 'cursor'),
        }),
        tenants: await api('GET /tenants'),
        departments: await api('GET /departments', inTenant),
        roles: await api('GET /roles', inTenant),
        states: USER_STATES,
        fields: NEW_USER,
      };
    },
    actions: {
      add: {
        risk: 'sensitive',
        async run({ api, query }, form) {
          const { id } = await api('POST /users', {
            body: { ...changesIn(form, NEW_USER), ...pick(query, 'tenant_id') },
          });
          return { goTo: `/users/${id}` };
        },
      },
    },
  },
  {
    path: '/users/:id',
    template: 'user',
    async load({ api, path, query }) {
      const user = await api('GET /users/:id', { path });
      const inTenant = { tenant_id: String(user.tenant_id) };
      return {
        user,
        factors: await api('GET /users/:id/factors', { path }),
        sessions: await api('GET /users/:id/sessions', { path, query: pick(query, 'cursor') }),
        events: await api('GET /audit', { query: { user_id: path.id, limit: '10' } }),
        departments: await api('GET /departments', { query: inTenant }),
        roles: await api('GET /roles', { query: inTenant }),
        fields: USER,
        passwordFields: PASSWORD,
      };
    },
    actions: {
      edit: {
        risk: (form) =>
          Object.keys(changesIn(form, USER)).every((name) => name === 'nickname') ? undefined : 'sensitive',
        async run({ api, path }, form) {
          const shown = await api('GET /users/:id', { path });
          return api('PATCH /users/:id', { path, body: changesIn(form, USER, shown), shown });
        },
      },
      password: {
        risk: 'dangerous',
        run: ({ api, path }, form) => api('PUT /users/:id/password', { path, body: changesIn(form, PASSWORD) }),
      },
      unlink: {
        risk: 'dangerous',
        run({ api, path }, { id = '' }) {
          const [, providerId, open_id] = id.match(/^(\S+) (.*)$/s) ?? [];
          return api('DELETE /users/:id/identities/:providerId', { path: { ...path, providerId }, query: { open_id } });
        },
      },
      unlock: calling('DELETE /users/:id/lockout', 'sensitive'),
      signOut: calling('DELETE /users/:id/sessions', 'sensitive'),
      resetFactors: calling('DELETE /users/:id/factors', 'dangerous'),
      remove: {
        risk: 'dangerous',
        run: ({ api, path }) => api('DELETE /users/:id', { path }).then(() => ({ goTo: '/users' })),
      },
    },
  },
];
