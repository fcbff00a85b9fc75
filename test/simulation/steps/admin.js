// Changes through the admin API, by the operator or by the tenant's own administrator.

import { ok } from '../../support/api.js';
import { patiently } from '../cluster/network.js';
import { isTenantEnabled, recordOf } from '../model/records.js';
import { AUTHORITIES, firstRecordOf, newUserFields, PERMISSIONS, ROLES } from '../scene.js';
import { newPassword, permissionsOf, roleChange, userChange } from './changes.js';
import { pick, toggled } from './choices.js';

/** A new token of the tenant's own administrator, unless it would not be sure to work. */
export async function managerTokenOf(scene, tenant) {
  const { records, unsettled } = scene.model;
  if (!isTenantEnabled(records, tenant) || unsettled.has(tenant)) return undefined;

  const signIn = () => scene.api.password('manager', { tenant_id: tenant.id }, { client: 'manager' });
  return ok(await patiently(signIn)).access_token;
}

/** An action of the operator's. `line` is a method and a path below /admin/api. */
function byOperator(scene, user, { title, line, json, needs, change }) {
  return { title: `the operator ${title}`, user, send: () => scene.admin(line, json), needs, change };
}

/** The same, but half of the time by the tenant's own administrator. */
async function byEither(scene, user, choice, request) {
  const prefersManager = (choice >> 8) % 2 === 1;
  const bearer = prefersManager ? await managerTokenOf(scene, user.tenant) : undefined;
  if (!bearer) return byOperator(scene, user, request);

  const { title, line, json, needs, change } = request;
  return {
    title: `the manager ${title}`,
    user,
    send: () => scene.admin(line, json, bearer),
    needs: (records) => isTenantEnabled(records, user.tenant) && needs(records),
    change,
  };
}

const exists = (user) => (records) => recordOf(records, user) !== null;

/** A step that sets the fields which `fieldsFor` gives for the user's present record. */
const patchingUser = (fieldsFor) => (scene, user, choice) => {
  const fields = fieldsFor(recordOf(scene.model.records, user) ?? firstRecordOf(user), choice);
  return byEither(scene, user, choice, {
    title: `gives ${user.key} ${JSON.stringify(fields)}`,
    line: `PATCH /users/${user.id}`,
    json: fields,
    needs: exists(user),
    change: userChange(user, 'user.changed', fields),
  });
};

const otherAuthorities = (record, choice) => ({ authorities: toggled(record.authorities, pick(AUTHORITIES, choice)) });
const otherNickname = (_record, choice) => ({ nickname: `nickname ${choice}` });
const barred = (_record, choice) => pick([{ enabled: false }, { locked: true }], choice);

/** Undoes whatever keeps the user out, so that sequences do not end up with nobody who can sign in. */
export function letBackIn(scene, user, choice) {
  const { records } = scene.model;
  if (!isTenantEnabled(records, user.tenant)) return setTenantEnabled(scene, user, true);
  if (!recordOf(records, user)) return addAgain(scene, user);
  return patchingUser(() => ({ enabled: true, locked: false }))(scene, user, choice);
}

function setPassword(scene, user, choice) {
  const change = newPassword(scene, user);
  return byEither(scene, user, choice, {
    title: `gives ${user.key} "${change.password}"`,
    line: `PUT /users/${user.id}/password`,
    json: { password: change.password },
    needs: exists(user),
    change,
  });
}

function signOut(scene, user, choice) {
  return byEither(scene, user, choice, {
    title: `signs ${user.key} out`,
    line: `DELETE /users/${user.id}/sessions`,
    needs: exists(user),
    change: { ...userChange(user, 'user.signed_out', {}), signsOut: () => true },
  });
}

function resetFactors(scene, user, choice) {
  const change = userChange(user, 'factors.reset', { factor: null });
  return byEither(scene, user, choice, {
    title: `resets the factors of ${user.key}`,
    line: `DELETE /users/${user.id}/factors`,
    needs: exists(user),
    change: { ...change, signsOut: () => true, otherEvents: ['user.signed_out'] },
  });
}

function unlink(scene, user, choice) {
  return byEither(scene, user, choice, {
    title: `unlinks the identity of ${user.key}`,
    line: `DELETE /users/${user.id}/identities/wechat`,
    needs: (records) => recordOf(records, user)?.linked === true,
    change: userChange(user, 'identity.unlinked', { linked: false }),
  });
}

const replacingUser = (user, event, record) => ({
  record: user.key,
  fields: [],
  event,
  password: record?.password,
  apply(records) {
    records.users[user.key] = structuredClone(record);
  },
});

function remove(scene, user, choice) {
  return byEither(scene, user, choice, {
    title: `removes ${user.key}`,
    line: `DELETE /users/${user.id}`,
    needs: exists(user),
    change: replacingUser(user, 'user.removed', null),
  });
}

/** Gives the id of a removed user to a new one, who must inherit no token. */
function addAgain(scene, user) {
  return byOperator(scene, user, {
    title: `adds ${user.key} again`,
    line: 'POST /users',
    json: newUserFields(user),
    needs: (records) => recordOf(records, user) === null,
    change: replacingUser(user, 'user.created', firstRecordOf(user)),
  });
}

const hasRole = (tenant, role) => (records) => permissionsOf(records, tenant, role) !== null;

function addRole(scene, user, choice, role) {
  const { tenant } = user;
  return byEither(scene, user, choice, {
    title: `adds the role ${tenant.key}/${role}`,
    line: 'POST /roles',
    json: { tenant_id: tenant.id, name: role, permissions: ROLES[role] },
    needs: (records) => !hasRole(tenant, role)(records),
    change: roleChange(tenant, role, 'role.created', ROLES[role]),
  });
}

function changeRole(scene, user, choice) {
  const { tenant } = user;
  const role = pick(Object.keys(ROLES), choice >> 4);
  const present = permissionsOf(scene.model.records, tenant, role);
  if (!present) return addRole(scene, user, choice, role);

  const permissions = toggled(present, pick(PERMISSIONS, choice));
  return byEither(scene, user, choice, {
    title: `gives the role ${tenant.key}/${role} [${permissions}]`,
    line: `PATCH /roles/${role}?tenant_id=${tenant.id}`,
    json: { permissions },
    needs: hasRole(tenant, role),
    change: roleChange(tenant, role, 'role.changed', permissions),
  });
}

function removeRole(scene, user, choice) {
  const { tenant } = user;
  const role = pick(Object.keys(ROLES), choice);
  return byEither(scene, user, choice, {
    title: `removes the role ${tenant.key}/${role}`,
    line: `DELETE /roles/${role}?tenant_id=${tenant.id}`,
    needs: hasRole(tenant, role),
    change: roleChange(tenant, role, 'role.removed', null),
  });
}

export function setTenantEnabled(scene, user, enabled) {
  const { tenant } = user;
  return byOperator(scene, user, {
    title: `${enabled ? 'enables' : 'disables'} tenant ${tenant.key}`,
    line: `PATCH /tenants/${tenant.id}`,
    json: { enabled },
    needs: () => true,
    change: {
      record: tenant.key,
      fields: ['enabled'],
      event: 'tenant.changed',
      apply: (records) => Object.assign(records.tenants[tenant.key], { enabled }),
    },
  });
}

export const ADMIN_STEPS = {
  'change authorities': { weight: 5, prepare: patchingUser(otherAuthorities) },
  'change a nickname': { weight: 1, prepare: patchingUser(otherNickname) },
  'disable or lock a user': { weight: 2, prepare: patchingUser(barred) },
  'let a user back in': { weight: 3, prepare: letBackIn },
  'set a password': { weight: 2, prepare: setPassword },
  'sign a user out': { weight: 2, prepare: signOut },
  'reset factors': { weight: 3, prepare: resetFactors },
  'unlink an identity': { weight: 1, prepare: unlink },
  'remove a user': { weight: 1, prepare: remove },
  'change a role': { weight: 8, prepare: changeRole },
  'remove a role': { weight: 1, prepare: removeRole },
  'disable a tenant': { weight: 1, prepare: (scene, user) => setTenantEnabled(scene, user, false) },
};
