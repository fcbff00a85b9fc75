// Changes through the console's forms. "A form is refused if someone else has changed one of its fields since it was opened."

import { isDeepStrictEqual } from 'node:util';
import { send } from '../../console/support.js';
import { recordOf } from '../model/records.js';
import { AUTHORITIES, PERMISSIONS, ROLES } from '../scene.js';
import { permissionsOf, roleChange, userChange } from './changes.js';
import { pick, toggled } from './choices.js';

const isDone = (page) => page.status === 200 && new URL(page.url).searchParams.has('done');

/** A save loses nobody's change if the field is as the form showed it, or as the form would have it. */
const losesNothing = (present, shown, typed) => isDeepStrictEqual(present, shown) || isDeepStrictEqual(present, typed);

async function openUserForm(scene, user) {
  const record = recordOf(scene.model.records, user);
  if (!record) return undefined;
  return { page: await scene.openConsole(`/users/${user.id}`), shown: record.authorities };
}

function saveAuthorities(user, { page, shown }, choice) {
  const authorities = toggled(shown, pick(AUTHORITIES, choice));
  return {
    title: `the console changes the authorities of ${user.key} from [${shown}] to [${authorities}]`,
    user,
    send: () => send(page, 'edit', { authorities: authorities.join('\n') }),
    succeeded: isDone,
    needs: (records) => losesNothing(recordOf(records, user)?.authorities, shown, authorities),
    change: userChange(user, 'user.changed', { authorities }),
  };
}

async function editUser(scene, user, choice) {
  const form = await openUserForm(scene, user);
  return form && saveAuthorities(user, form, choice);
}

/** Saves the form that an earlier step left open, and leaves a new one open. */
async function saveOldForm(scene, user, choice) {
  const old = scene.held.forms.get(user);
  scene.held.forms.set(user, await openUserForm(scene, user));
  if (!old) return undefined;

  const isOutdated = !isDeepStrictEqual(recordOf(scene.model.records, user)?.authorities, old.shown);
  return { ...saveAuthorities(user, old, choice), mayBeRefused: ({ status }) => isOutdated && status === 409 };
}

async function editRole(scene, user, choice) {
  const { tenant } = user;
  const role = pick(Object.keys(ROLES), choice >> 4);
  const shown = permissionsOf(scene.model.records, tenant, role);
  if (!shown) return undefined;

  const page = await scene.openConsole(`/roles?tenant_id=${tenant.id}`);
  const permissions = toggled(shown, pick(PERMISSIONS, choice));
  return {
    title: `the console changes the role ${tenant.key}/${role} from [${shown}] to [${permissions}]`,
    user,
    send: () => page.submit({ title: '', permissions: permissions.join('\n') }, `[name=id][value=${role}]`),
    succeeded: isDone,
    needs: (records) => losesNothing(permissionsOf(records, tenant, role), shown, permissions),
    change: roleChange(tenant, role, 'role.changed', permissions),
  };
}

export const CONSOLE_STEPS = {
  'edit a user in the console': { weight: 5, prepare: editUser },
  'save a form that was left open': { weight: 3, prepare: saveOldForm },
  'edit a role in the console': { weight: 4, prepare: editRole },
};
