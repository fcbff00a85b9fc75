// Reads the records and the audit trail as an operator would, to compare them with the model's.

import { ok } from '../support/api.js';
import { APP } from './cluster/home.js';
import { patiently } from './cluster/network.js';
import { isEventOfChange } from './model/events.js';
import { recordOf } from './model/records.js';
import { ROLES } from './scene.js';

const read = async (scene, path) => ok(await patiently(() => scene.admin(`GET ${path}`)));

/** The passwords that the user may have after these actions. */
function possiblePasswords(scene, user, actions) {
  const present = recordOf(scene.model.records, user)?.password;
  const proposed = actions.filter((action) => action.user === user).map(({ change }) => change?.password);
  return [...new Set([present, ...proposed])].filter(Boolean);
}

/** No route shows a password, so it is found by trying. Any refusal but `bad_credentials` comes only after the right one. */
async function findPassword(scene, user, candidates) {
  if (candidates.length === 1) return candidates[0];
  for (const password of candidates) {
    const form = { password, tenant_id: user.tenant.id };
    const answer = await patiently(() => scene.api.password(user.username, form, { client: APP }));
    if (answer.body.reason !== 'bad_credentials') return password;
  }
  return 'none that was ever set';
}

async function observeUser(scene, user, actions) {
  const answer = await patiently(() => scene.admin(`GET /users/${user.id}`));
  if (answer.status === 404) return null;

  const shown = ok(answer);
  return {
    password: await findPassword(scene, user, possiblePasswords(scene, user, actions)),
    nickname: shown.nickname,
    authorities: shown.authorities.sort(),
    enabled: shown.enabled,
    locked: shown.locked,
    factor: shown.has_factor,
    linked: shown.identities.length > 0,
  };
}

async function observeRoles(scene, tenant) {
  const { items } = await read(scene, `/roles?tenant_id=${tenant.id}`);
  const roles = Object.fromEntries(Object.keys(ROLES).map((name) => [name, null]));
  for (const { name, permissions } of items) roles[name] = permissions.sort();
  return roles;
}

async function observeTenant(scene, tenant) {
  const { enabled } = await read(scene, `/tenants/${tenant.id}`);
  return { enabled };
}

/** The records after a round of `actions`. Only those of `tenants` are read, and the others are taken from the model. */
export async function observeRecords(scene, tenants, actions) {
  const records = structuredClone(scene.model.records);
  const fill = (table, items, observe) =>
    items.map(async (item) => {
      table[item.key] = await observe(item);
    });

  const users = scene.users.filter(({ tenant }) => tenants.includes(tenant));
  await Promise.all([
    ...fill(records.users, users, (user) => observeUser(scene, user, actions)),
    ...fill(records.roles, tenants, (tenant) => observeRoles(scene, tenant)),
    ...fill(records.tenants, tenants, (tenant) => observeTenant(scene, tenant)),
  ]);
  return records;
}

async function trailOf(scene, tenant) {
  const events = [];
  let cursor = '';
  do {
    const page = await read(scene, `/audit?tenant_id=${tenant.id}&limit=200${cursor}`);
    events.push(...page.items);
    cursor = page.next_cursor && `&cursor=${page.next_cursor}`;
  } while (cursor);
  return events;
}

/** The events of all changes in these tenants. */
export async function observeEvents(scene, tenants) {
  const trails = await Promise.all(tenants.map((tenant) => trailOf(scene, tenant)));
  return trails.flat().filter(isEventOfChange);
}
