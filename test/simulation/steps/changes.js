// The `change` of an action, for the kinds that more than one step makes.

import { recordOf } from '../model/records.js';

/** Sets `fields` in a user's record. */
export const userChange = (user, event, fields) => ({
  record: user.key,
  fields: Object.keys(fields),
  event,
  apply: (records) => Object.assign(recordOf(records, user), fields),
});

export function newPassword(scene, user) {
  const password = `password number ${scene.serial()}`;
  return { ...userChange(user, 'user.password_set', { password }), password, signsOut: () => true };
}

export const permissionsOf = (records, tenant, role) => records.roles[tenant.key][role];

/** Gives a role these permissions, or with null removes it. */
export const roleChange = (tenant, role, event, permissions) => ({
  record: `${tenant.key}/${role}`,
  fields: ['permissions'],
  event,
  apply(records) {
    records.roles[tenant.key][role] = permissions;
  },
});
