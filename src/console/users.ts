import { USER_STATES } from '../accounts/directory.ts';
import { type Params, required } from '../http/params.ts';
import { changesIn, type Fields } from './fields.ts';
import { type ConsolePage, pick, type Risk, type Visit } from './page.ts';

const NEW_USER = {
  username: 'required',
  password: 'password',
  nickname: 'text',
  mobile: 'text',
  email: 'text',
  dept_id: 'text',
  authorities: 'list',
} satisfies Fields;

const USER = {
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
} satisfies Fields;

const PASSWORD = { password: 'password', expired: 'flag' } satisfies Fields;

/** Each tenant numbers its own departments, so a department with no tenant is taken from the administrator's own. */
function filtersOf({ admin, query }: Visit) {
  const filters = pick(query, 'q', 'tenant_id', 'dept_id', 'authority', 'state', 'cursor');
  if (filters.dept_id) filters.tenant_id ??= admin.administers;
  return filters;
}

const listPage: ConsolePage = {
  path: '/users',
  template: 'users',
  async load(visit) {
    const { api } = visit;
    const filters = filtersOf(visit);
    const chosenTenant = pick(filters, 'tenant_id');
    return {
      users: await api.searchUsers({ query: filters }),
      tenants: await api.listTenants(),
      departments: await api.listDepartments({ query: chosenTenant }),
      roles: await api.listRoles({ query: chosenTenant }),
      states: USER_STATES,
      fields: NEW_USER,
    };
  },
  actions: {
    add: {
      risk: 'sensitive',
      async run({ api, query }, form) {
        const body = { ...changesIn(form, NEW_USER), ...pick(query, 'tenant_id') };
        const user = await api.createUser({ body });
        return { goTo: `/users/${user.id}` };
      },
    },
  },
};

const userIdOf = (visit: Visit) => required(visit.path, 'id');

/** The nickname is the only field that may be changed without a recent sign-in. */
function riskOfEdit(form: Params): Risk | undefined {
  const editedFields = Object.keys(changesIn(form, USER));
  return editedFields.every((name) => name === 'nickname') ? undefined : 'sensitive';
}

/** The form names an identity in its field `id`: the provider's id, a space, and the user's id at that provider. */
function identityIn(form: Params) {
  const [, providerId = '', openId] = form.id?.match(/^(\S+) (.*)$/s) ?? [];
  return { providerId, openId };
}

const userPage: ConsolePage = {
  path: '/users/:id',
  template: 'user',
  async load(visit) {
    const { api, query } = visit;
    const id = userIdOf(visit);
    const user = await api.getUser({ path: { id } });
    const usersTenant = { tenant_id: String(user.tenant_id) };
    return {
      user,
      factors: await api.listFactors({ path: { id } }),
      sessions: await api.listSignIns({ path: { id }, query: pick(query, 'cursor') }),
      events: await api.searchAuditTrail({ query: { user_id: id, limit: '10' } }),
      departments: await api.listDepartments({ query: usersTenant }),
      roles: await api.listRoles({ query: usersTenant }),
      fields: USER,
      passwordFields: PASSWORD,
    };
  },
  actions: {
    edit: {
      risk: riskOfEdit,
      async run(visit, form) {
        const path = { id: userIdOf(visit) };
        const shown = await visit.api.getUser({ path });
        const body = changesIn(form, USER, shown);
        await visit.api.changeUser({ path, body, shown });
      },
    },
    password: {
      risk: 'dangerous',
      async run(visit, form) {
        const body = changesIn(form, PASSWORD);
        await visit.api.setPassword({ path: { id: userIdOf(visit) }, body });
      },
    },
    unlink: {
      risk: 'dangerous',
      async run(visit, form) {
        const { providerId, openId } = identityIn(form);
        await visit.api.unlinkIdentity({
          path: { id: userIdOf(visit), providerId },
          query: { open_id: openId },
        });
      },
    },
    unlock: {
      risk: 'sensitive',
      async run(visit) {
        await visit.api.liftLockout({ path: { id: userIdOf(visit) } });
      },
    },
    signOut: {
      risk: 'sensitive',
      async run(visit) {
        await visit.api.signOutUser({ path: { id: userIdOf(visit) } });
      },
    },
    resetFactors: {
      risk: 'dangerous',
      async run(visit) {
        await visit.api.resetFactors({ path: { id: userIdOf(visit) } });
      },
    },
    remove: {
      risk: 'dangerous',
      async run(visit) {
        await visit.api.removeUser({ path: { id: userIdOf(visit) } });
        return { goTo: '/users' };
      },
    },
  },
};

/** The list of users, and the page of one user. */
export const userPages = [listPage, userPage];
