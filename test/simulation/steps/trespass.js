// "No tenant sees another": requests that reach from one tenant into the other. None may get there.

import { APP } from '../cluster/home.js';
import { isTenantEnabled, maySignIn } from '../model/records.js';
import { managerTokenOf } from './admin.js';
import { pick } from './choices.js';
import { passwordOf, requestCode, signInByPassword } from './grants.js';

const never = () => false;

/**
 * Tells the refusal of a trespass from that of a request which is only malformed, and so would test nothing. The last reason is
 * for a manager whose own tenant has just been disabled.
 */
const keepsManagerOut = ({ body }) => ['tenant_forbidden', 'user_unknown', 'token_invalid'].includes(body.reason);

/** The user of the other tenant who has the same name, number and address. */
const namesakeOf = (scene, user) => scene.users.find((other) => other !== user && other.username === user.username);

const requestsAbout = ({ id, tenant }) => [
  [`GET /users/${id}`],
  [`GET /users?tenant_id=${tenant.id}`],
  [`GET /audit?tenant_id=${tenant.id}`],
  [`PATCH /users/${id}`, { enabled: false }],
  [`DELETE /users/${id}/sessions`],
  [`PATCH /roles/clerk?tenant_id=${tenant.id}`, { permissions: [] }],
];

async function manageOtherTenant(scene, user, choice) {
  const { tenant } = namesakeOf(scene, user);
  const bearer = await managerTokenOf(scene, tenant);
  if (!bearer) return undefined;

  const [line, json] = pick(requestsAbout(user), choice);
  return {
    title: `the manager of ${tenant.key} sends ${line} about ${user.key}`,
    user,
    send: () => scene.admin(line, json, bearer),
    needs: never,
    isRightRefusal: keepsManagerOut,
  };
}

/** Lists that name no tenant. For the operator, all but that of the roles would span every tenant. */
const listsWith = ({ username, email }) => [
  `/users?q=${username}`,
  `/users?q=${email}`,
  '/audit',
  '/roles',
  '/tenants',
];

async function listAsManager(scene, user, choice) {
  const { tenant } = user;
  const bearer = await managerTokenOf(scene, tenant);
  if (!bearer) return undefined;

  const path = pick(listsWith(user), choice);
  const tenantOf = (item) => (path === '/tenants' ? item.id : item.tenant_id);
  return {
    title: `the manager of ${tenant.key} sends GET ${path}`,
    user,
    send: () => scene.admin(`GET ${path}`, undefined, bearer),
    needs: (records) => isTenantEnabled(records, tenant),
    agrees: (_records, { body }) => body.items.every((item) => tenantOf(item) === tenant.id),
  };
}

async function signInAsNamesake(scene, user, choice) {
  const namesake = namesakeOf(scene, user);
  const channel = pick(['password', 'sms', 'email'], choice);
  if (channel === 'password') return signInByPassword(scene, user, passwordOf(scene, namesake));
  if (!maySignIn(scene.model.records, namesake)) return undefined;

  const { form, headers } = await requestCode(scene, namesake, channel);
  return {
    title: `${user.key} signs in with the ${channel} code of ${namesake.key}`,
    user,
    send: () => scene.api.token({ ...form, tenant_id: user.tenant.id }, { client: APP, headers }),
    succeeded: ({ status, body }) => status === 200 || body.mfaToken !== undefined,
    needs: never,
  };
}

export const TRESPASS_STEPS = {
  'manage the other tenant': { weight: 2, prepare: manageOtherTenant },
  'list as a manager': { weight: 2, prepare: listAsManager },
  "use a namesake's proof": { weight: 2, prepare: signInAsNamesake },
};
