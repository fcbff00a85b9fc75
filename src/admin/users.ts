import { z } from 'zod';
import type { Accounts, WorkingWays } from '../accounts/accounts.ts';
import { type Identities, USER_STATES, type Users } from '../accounts/directory.ts';
import { userToJson, userWithIdentities } from '../accounts/json.ts';
import { isSearchCursor, type SearchUsers } from '../accounts/search.ts';
import { sessionPaging, sessionsAnswer } from '../api/account/sign-ins.ts';
import { factorsAnswer, jsonId } from '../api/answers.ts';
import { id as bodyId } from '../config/values.ts';
import { notFound } from '../errors.ts';
import { factorsToJson, type SecondFactors } from '../factors/second-factors.ts';
import type { OwnSignIns } from '../self-service/sign-ins.ts';
import type { Id } from '../values/id.ts';
import { type Administrator, assertUnconfined, tenantFor, within } from './administrator.ts';
import { pageOf, paging, queryId, type Route } from './route.ts';

const fields = {
  username: z.string(),
  mobile: z.string().nullable(),
  email: z.string().nullable(),
  email_verified: z.boolean(),
  nickname: z.string().nullable(),
  picture: z.string().nullable(),
  authorities: z.array(z.string()),
  enabled: z.boolean(),
  locked: z.boolean(),
  account_expired: z.boolean(),
  password_expired: z.boolean(),
  external_id: z.string().nullable(),
  ldap_entry_id: z.string().nullable(),
  attributes: z.record(z.string(), z.unknown()),
};
const changes = z.strictObject({ ...fields, dept_id: bodyId.nullable() }).partial();
const user = z.object({
  id: jsonId,
  tenant_id: jsonId,
  dept_id: jsonId.nullable(),
  ...fields,
  has_factor: z.boolean(),
  has_password: z.boolean(),
  created_at: z.string(),
});

function fromJson({
  dept_id,
  account_expired,
  password_expired,
  external_id,
  ldap_entry_id,
  email_verified,
  ...same
}: z.output<typeof changes>) {
  return {
    ...same,
    deptId: dept_id,
    externalId: external_id,
    ldapEntryId: ldap_entry_id,
    emailVerified: email_verified,
    accountExpired: account_expired,
    passwordExpired: password_expired,
  };
}

interface Parts {
  accounts: Accounts;
  users: Users;
  searchUsers: SearchUsers;
  identities: Identities;
  factors: SecondFactors;
  ownSignIns: OwnSignIns;
  workingWays: WorkingWays;
}

export function userRoutes(route: Route, parts: Parts) {
  const { accounts, users, searchUsers, identities, factors, ownSignIns, workingWays } = parts;

  /** Another tenant's user looks like none. */
  async function find(admin: Administrator, id: Id) {
    const found = await users.findById(id);
    if (found && found.tenantId === (admin.confinedTo ?? found.tenantId)) return found;
    throw notFound('user_unknown', `there is no user ${id}`);
  }

  return [
    route('get', '/api/users', {
      summary: 'Search users',
      query: z.strictObject({
        q: z.string().optional().describe('Part of a username, mobile, email or nickname'),
        tenant_id: queryId,
        dept_id: queryId,
        authority: z.string().optional().describe("One of the user's own, such as a role's name"),
        state: z.enum(USER_STATES).optional(),
        ...paging,
        cursor: z
          .string()
          .refine(isSearchCursor, 'must be a next_cursor')
          .optional()
          .describe('The next_cursor of the page before'),
      }),
      answer: pageOf(user),
      async run({ admin, query: { q, tenant_id, dept_id, authority, state, cursor, limit } }) {
        const query = { text: q, tenantId: within(admin, tenant_id), deptId: dept_id, authority, state, limit };
        const page = await searchUsers(query, cursor);
        return { items: page.items.map(userToJson), next_cursor: page.cursor ?? null };
      },
    }),
    route('post', '/api/users', {
      summary: 'Create a user',
      json: changes.extend({
        username: z.string(),
        password: z.string().optional(),
        id: bodyId.optional(),
        tenant_id: bodyId.optional(),
      }),
      answer: user,
      status: 201,
      async run({ admin, body: { id, tenant_id, password, ...rest } }) {
        // An id is a `sub`, and may once have been that of a user in another tenant.
        if (id !== undefined || rest.external_id) assertUnconfined(admin, 'choose an id');
        const tenantId = tenantFor(admin, tenant_id);
        return userToJson(
          await accounts.create({ ...fromJson(rest), username: rest.username, id, tenantId, password }, admin),
        );
      },
    }),
    route('get', '/api/users/:id', {
      summary: 'Show a user',
      answer: user.extend({
        locked_out: z.boolean().describe('Held back for now by wrong passwords or codes'),
        identities: z.array(z.object({ provider_id: z.string(), open_id: z.string() })),
      }),
      async run({ admin, id }) {
        const found = await find(admin, id);
        return {
          ...userWithIdentities(found, await identities.listFor(id)),
          locked_out: await accounts.isLockedOut(found),
        };
      },
    }),
    route('patch', '/api/users/:id', {
      summary:
        'Change a user. A state that shuts them out ends their tokens and sessions, and a lost authority their access tokens',
      json: changes,
      answer: user,
      async run({ admin, id, body, assertAsShown }) {
        const found = await find(admin, id);
        assertAsShown(userToJson(found));
        // Spring's APIs take it for the user's id, in whatever tenant.
        const changesExternalId = body.external_id !== undefined && body.external_id !== found.externalId;
        if (changesExternalId) assertUnconfined(admin, 'choose an id');
        return userToJson(await accounts.change(found, fromJson(body), admin));
      },
    }),
    route('delete', '/api/users/:id', {
      summary: 'Remove a user',
      run: async ({ admin, id }) => accounts.remove(await find(admin, id), admin),
    }),
    route('put', '/api/users/:id/password', {
      summary: "Set a password, and end the user's tokens and sessions",
      json: z.strictObject({
        password: z.string(),
        expired: z.boolean().default(false).describe('The user must change it at the next sign-in'),
      }),
      async run({ admin, id, body }) {
        await accounts.setPassword(await find(admin, id), body.password, admin, body);
      },
    }),
    route('delete', '/api/users/:id/lockout', {
      summary: 'Lift the limits that hold a user back: on wrong passwords, and on codes',
      run: async ({ admin, id }) => accounts.liftLimits(await find(admin, id), admin),
    }),
    route('delete', '/api/users/:id/identities/:providerId', {
      summary: "Unlink a user's identities at a provider, or one of them",
      query: z.strictObject({ open_id: z.string().optional() }),
      async run({ admin, id, path: { providerId = '' }, query }) {
        const found = await find(admin, id);
        // Administrators may take away another user's last way in, but must not lock themselves out.
        const mustKeepOneOf = found.id === admin.actor ? workingWays : undefined;
        await accounts.unlink(found, { providerId, openId: query.open_id }, admin, mustKeepOneOf);
      },
    }),
    route('get', '/api/users/:id/factors', {
      summary: "List a user's second factors",
      answer: factorsAnswer,
      run: async ({ admin, id }) => factorsToJson(await factors.list(await find(admin, id))),
    }),
    route('delete', '/api/users/:id/factors', {
      summary: "Remove all of a user's second factors, and sign them out everywhere",
      run: async ({ admin, id }) => factors.reset(await find(admin, id), admin),
    }),
    route('get', '/api/users/:id/sessions', {
      summary: 'List the browsers and apps where a user is signed in',
      query: sessionPaging.strict(),
      answer: sessionsAnswer,
      run: async ({ admin, id, query }) => ownSignIns.pageAsJson({ user: await find(admin, id) }, query.cursor),
    }),
    route('delete', '/api/users/:id/sessions', {
      summary: 'Sign a user out everywhere',
      run: async ({ admin, id }) => accounts.signOutEverywhere(await find(admin, id), admin),
    }),
  ];
}
