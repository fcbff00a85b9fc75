import { z } from 'zod';
import type { Accounts } from '../accounts/accounts.ts';
import { type Identities, USER_STATES, type Users } from '../accounts/directory.ts';
import type { WorkingWays } from '../accounts/identity-links.ts';
import { userToJson, userWithIdentities } from '../accounts/json.ts';
import { isSearchCursor, type SearchUsers } from '../accounts/search.ts';
import { signInPaging, signInsAnswer } from '../api/account/sign-ins.ts';
import { factorsAnswer, jsonId } from '../api/answers.ts';
import { id as bodyId } from '../config/values.ts';
import { notFound } from '../errors.ts';
import { factorsToJson, type SecondFactors } from '../factors/second-factors.ts';
import type { OwnSignIns } from '../self-service/sign-ins.ts';
import type { Id } from '../values/id.ts';
import { type Administrator, assertUnconfined, confineTenant, tenantFor } from './administrator.ts';
import type { Route } from './route.ts';
import { pageOf, paging, queryId } from './schemas.ts';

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

/** Gives the API's fields the names that they have in a user's record. */
function fromJson({
  dept_id,
  account_expired,
  password_expired,
  external_id,
  ldap_entry_id,
  email_verified,
  ...sameNamed
}: z.output<typeof changes>) {
  return {
    ...sameNamed,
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

/** The operations on users, and on their passwords, identities, factors and sign-ins. */
export function userRoutes(route: Route, parts: Parts) {
  const { accounts, users, searchUsers, identities, factors, ownSignIns, workingWays } = parts;

  /** To a confined administrator, another tenant's user looks like a user who does not exist. */
  async function findUser({ confinedTo }: Administrator, id: Id) {
    const found = await users.findById(id);
    const isVisible = confinedTo === undefined || found?.tenantId === confinedTo;
    if (!found || !isVisible) throw notFound('user_unknown', `there is no user ${id}`);
    return found;
  }

  return [
    route('GET /api/users', {
      name: 'searchUsers',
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
        const query = { text: q, tenantId: confineTenant(admin, tenant_id), deptId: dept_id, authority, state, limit };
        const page = await searchUsers(query, cursor);
        return { items: page.items.map(userToJson), next_cursor: page.cursor ?? null };
      },
    }),
    route('POST /api/users', {
      name: 'createUser',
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
        const newUser = { ...fromJson(rest), username: rest.username, id, tenantId, password };
        return userToJson(await accounts.create(newUser, admin, { isSignUp: false }));
      },
    }),
    route('GET /api/users/:id', {
      name: 'getUser',
      summary: 'Show a user',
      answer: user.extend({
        locked_out: z.boolean().describe('Held back for now by wrong passwords or codes'),
        identities: z.array(z.object({ provider_id: z.string(), open_id: z.string() })),
      }),
      async run({ admin, id }) {
        const found = await findUser(admin, id);
        const linked = await identities.listFor(id);
        const isLockedOut = await accounts.isLockedOut(found);
        return { ...userWithIdentities(found, linked), locked_out: isLockedOut };
      },
    }),
    route('PATCH /api/users/:id', {
      name: 'changeUser',
      summary:
        'Change a user. A state that shuts them out ends their tokens and sessions, and a lost authority their access tokens',
      json: changes,
      answer: user,
      async run({ admin, id, body, assertAsShown }) {
        const found = await findUser(admin, id);
        assertAsShown(userToJson(found));
        // Spring's APIs take the external id for the user's id, in whatever tenant.
        const changesExternalId = body.external_id !== undefined && body.external_id !== found.externalId;
        if (changesExternalId) assertUnconfined(admin, 'choose an id');
        return userToJson(await accounts.change(found, fromJson(body), admin));
      },
    }),
    route('DELETE /api/users/:id', {
      name: 'removeUser',
      summary: 'Remove a user',
      run: async ({ admin, id }) => accounts.remove(await findUser(admin, id), admin),
    }),
    route('PUT /api/users/:id/password', {
      name: 'setPassword',
      summary: "Set a password, and end the user's tokens and sessions",
      json: z.strictObject({
        password: z.string(),
        expired: z.boolean().default(false).describe('The user must change it at the next sign-in'),
      }),
      async run({ admin, id, body }) {
        const found = await findUser(admin, id);
        await accounts.setPassword(found, body.password, admin, { expired: body.expired });
      },
    }),
    route('DELETE /api/users/:id/lockout', {
      name: 'liftLockout',
      summary: 'Lift the limits that hold a user back: on wrong passwords, and on codes',
      run: async ({ admin, id }) => accounts.liftLimits(await findUser(admin, id), admin),
    }),
    route('DELETE /api/users/:id/identities/:providerId', {
      name: 'unlinkIdentity',
      summary: "Unlink a user's identities at a provider, or one of them",
      query: z.strictObject({ open_id: z.string().optional() }),
      async run({ admin, id, path: { providerId }, query }) {
        const found = await findUser(admin, id);
        // Administrators may take away another user's last way in, but must not lock themselves out.
        const mustKeepOneOf = found.id === admin.actor ? workingWays : undefined;
        await accounts.unlink(found, { providerId, openId: query.open_id }, admin, mustKeepOneOf);
      },
    }),
    route('GET /api/users/:id/factors', {
      name: 'listFactors',
      summary: "List a user's second factors",
      answer: factorsAnswer,
      async run({ admin, id }) {
        const found = await findUser(admin, id);
        return factorsToJson(await factors.list(found));
      },
    }),
    route('DELETE /api/users/:id/factors', {
      name: 'resetFactors',
      summary: "Remove all of a user's second factors, and sign them out everywhere",
      run: async ({ admin, id }) => factors.reset(await findUser(admin, id), admin),
    }),
    route('GET /api/users/:id/sessions', {
      name: 'listSignIns',
      summary: 'List the browsers and apps where a user is signed in',
      query: signInPaging.strict(),
      answer: signInsAnswer,
      async run({ admin, id, query }) {
        const found = await findUser(admin, id);
        return ownSignIns.pageAsJson({ user: found }, query.cursor);
      },
    }),
    route('DELETE /api/users/:id/sessions', {
      name: 'signOutUser',
      summary: 'Sign a user out everywhere',
      run: async ({ admin, id }) => accounts.signOutEverywhere(await findUser(admin, id), admin),
    }),
  ];
}
