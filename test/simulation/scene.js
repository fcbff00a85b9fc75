// The tenants, roles and users with which a sequence begins. Each sequence has new ones, so it depends on no other.

import { PASSWORD } from '../support/home.js';
import { createModel } from './model/model.js';

export const ROLES = { clerk: ['pay', 'read'], auditor: ['read', 'report'] };
export const PERMISSIONS = ['pay', 'read', 'report'];
/** A user can have `pay` by a role or as their own, and `read` by either role. */
export const AUTHORITIES = ['auditor', 'clerk', 'pay'];

const FIRST_AUTHORITIES = { ann: ['clerk'], bob: ['auditor', 'clerk'] };
const TENANT_KEYS = ['A', 'B'];

export const USER_COUNT = TENANT_KEYS.length * Object.keys(FIRST_AUTHORITIES).length;

let scenes = 0;

/** Both tenants have the same names, numbers and addresses, so that a look-up that forgets the tenant finds the wrong user. */
function usersOf(tenant) {
  return Object.keys(FIRST_AUTHORITIES).map((username, index) => ({
    key: `${tenant.key}/${username}`,
    tenant,
    id: tenant.id * 10 + index,
    username,
    mobile: `+86138${String(scenes * 10 + index).padStart(8, '0')}`,
    email: `${username}${scenes}@example.com`,
    openid: `${username}-${scenes}`,
  }));
}

export const firstRecordOf = (user) => ({
  password: `first password of ${user.key}`,
  nickname: null,
  authorities: FIRST_AUTHORITIES[user.username],
  enabled: true,
  locked: false,
  factor: null,
  linked: false,
});

/** The body of `POST /users` that makes the user as `firstRecordOf` has them. */
export function newUserFields(user) {
  const { id, username, mobile, email } = user;
  const { password, authorities } = firstRecordOf(user);
  return { id, tenant_id: user.tenant.id, username, mobile, email, email_verified: true, password, authorities };
}

async function addTenant({ add }, tenant) {
  const tenant_id = tenant.id;
  await add('/tenants', { id: tenant_id, name: `Tenant ${tenant_id}` });
  await add('/users', { tenant_id, username: 'manager', password: PASSWORD, authorities: ['ROLE_ADMIN'] });
  for (const [name, permissions] of Object.entries(ROLES)) await add('/roles', { tenant_id, name, permissions });
}

export async function createScene(cluster) {
  scenes += 1;
  const tenants = TENANT_KEYS.map((key, index) => ({ key, id: scenes * 10 + index }));
  const users = tenants.flatMap(usersOf);
  for (const tenant of tenants) await addTenant(cluster, tenant);
  for (const user of users) await cluster.add('/users', newUserFields(user));

  const model = createModel({
    users: Object.fromEntries(users.map((user) => [user.key, firstRecordOf(user)])),
    roles: Object.fromEntries(tenants.map(({ key }) => [key, structuredClone(ROLES)])),
    tenants: Object.fromEntries(tenants.map(({ key }) => [key, { enabled: true }])),
  });

  let serials = 0;
  return {
    ...cluster,
    tenants,
    users,
    model,
    /** What the users hold for later steps, beside the model's sign-ins and access tokens. */
    held: {
      refreshTokens: [],
      sessions: [],
      authorizationCodes: [],
      mfaTokens: [],
      recoveryCodes: [],
      /** By user: the console's form that is open. */
      forms: new Map(),
      /** By secret: the single use of an authenticator's set-up. */
      setUps: new Map(),
    },
    /** Every attempt so far. */
    attempts: [],
    /** What has happened, in lines for the report of a failure. */
    story: [],
    /** A number that this scene has not given before, for new passwords and the like. */
    serial: () => ++serials,
  };
}
