import { ok } from '../support/api.js';
import { finish } from '../support/factors.js';
import { newMobile, verifiedEmail } from '../support/server.js';

const inTurn =
  (...steps) =>
  async (scene) => {
    for (const step of steps) await step(scene);
  };

/** One at a time: on a busy machine, dozens of changes at once would wait too long for SQLite's one writer. */
const eachUser = (act) => async (scene) => {
  for (const user of scene.users) await act(user, scene);
};

const changeUsers = (changes) =>
  eachUser(async (user, { admin }) => {
    user.authorities = (await admin(`PATCH /users/${user.id}`, changes)).authorities;
  });

const setPasswords = eachUser((user, { admin }) => {
  user.password = 'set by the administrator';
  return admin(`PUT /users/${user.id}/password`, { password: user.password }, 204);
});

const signOutUsers = eachUser(({ id }, { admin }) => admin(`DELETE /users/${id}/sessions`, undefined, 204));

const removeUsers = eachUser(({ id }, { admin }) => admin(`DELETE /users/${id}`, undefined, 204));

// Alike in all that an administrator can set, which makes them the hardest to tell from the removed ones.
const addNamesakes = eachUser(
  ({ id, tenantId, username, mobile, email, password, authorities, passwordExpired }, { admin }) =>
    admin(
      'POST /users',
      {
        id,
        tenant_id: tenantId,
        username,
        mobile,
        email,
        email_verified: true,
        password,
        authorities,
        password_expired: passwordExpired,
      },
      201,
    ),
);

/** With a token from another device. One whose password has expired renews it on the way. */
const actThemselves = (line, formOf = () => undefined) =>
  eachUser(async (user, { server }) => {
    const own = { client: 'own' };
    const first = await server.password(
      user.username,
      { tenant_id: user.tenantId, newPassword: 'renewed on the way' },
      own,
    );
    const { access_token } = ok(
      user.codes ? await finish(server, first.body.mfaToken, { recoveryCode: user.codes[0] }, own) : first,
    );
    const [method, path] = line.split(' ');
    ok(await server.call(`/account/api${path}`, { method, bearer: access_token, form: formOf(user) }), 204);
  });

async function takePermission({ admin, tenantId, users }) {
  await admin(`PUT /roles/ROLE_CLERK?tenant_id=${tenantId}`, { permissions: [] });
  for (const user of users) user.permissions = [];
}

const giveContactsAway = eachUser(async (user, { admin, tenantId }) => {
  const { mobile, email } = user;
  await admin(`PATCH /users/${user.id}`, { mobile: newMobile(), email: verifiedEmail().email, email_verified: true });
  const heir = { tenant_id: tenantId, username: `heir-of-${user.username}`, mobile, email, email_verified: true };
  user.heirId = String((await admin('POST /users', heir, 201)).id);
});

/** One by one, as on the account page. That leaves the user's stamp as it is. */
const endAppSignIns = eachUser(async (user, { server: { stores } }) => {
  const { items } = await stores.signIns.listGrants(user.id);
  for (const grant of items.filter(({ pending }) => !pending)) await stores.signIns.endGrant(user.id, grant.jti);
});

const moveContactsInDirectory = eachUser(async ({ entry, mobile, email }, { slapd }) => {
  await slapd.set(entry, { mobile: [], mail: [] });
  await slapd.addPerson({ mobile, mail: email });
});

const giveUsersAnotherEntry = eachUser(async (user, { admin, slapd }) => {
  const successor = await slapd.addPerson();
  await admin(`PATCH /users/${user.id}`, { ldap_entry_id: await slapd.idOf(successor) });
  user.username = successor.username;
});

const changeTenant = (changes) => (scene) => scene.admin(`PATCH /tenants/${scene.tenantId}`, changes);

const changeClients = (changes) => (scene) =>
  scene.saveClients(scene.clients.map((client) => Object.assign(client, changes)));

const removeClients = (scene) => scene.saveClients([]);

/** By their rows in docs/security.md. To add one, add it here and give it a row in each table there. */
export const EVENTS = {
  'Nothing changes': () => {},
  'New password': setPasswords,
  'New password, set in another app': actThemselves('PUT /password', (user) => ({
    password: Object.assign(user, { password: 'set by the user' }).password,
  })),
  'Signed out everywhere': signOutUsers,
  'Second factors reset': eachUser(({ id }, { admin }) => admin(`DELETE /users/${id}/factors`, undefined, 204)),
  'User disabled': changeUsers({ enabled: false }),
  'User disabled, then enabled': inTurn(changeUsers({ enabled: false }), changeUsers({ enabled: true })),
  'User locked': changeUsers({ locked: true }),
  'Account expired': changeUsers({ account_expired: true }),
  'Password expired': changeUsers({ password_expired: true }),
  'User removed': removeUsers,
  'Account deleted by its user': actThemselves('DELETE /profile'),
  'User removed, id given again': inTurn(removeUsers, addNamesakes),
  'Authority removed': changeUsers({ authorities: ['ROLE_CLERK'] }),
  'Role loses a permission': takePermission,
  'Authority added': changeUsers({ authorities: ['ROLE_ADMIN', 'ROLE_AUDITOR', 'ROLE_CLERK'] }),
  'Number and address given to another user': giveContactsAway,
  'Each app signed out': endAppSignIns,
  'Tenant disabled': changeTenant({ enabled: false }),
  'Tenant disabled, then enabled': inTurn(changeTenant({ enabled: false }), changeTenant({ enabled: true })),
  'Client removed': removeClients,
  'Client removed, id given again': inTurn(removeClients, changeClients({ client_secret: 'the-new-owner-secret' })),
  // To tenant 1, where a token that followed its client would manage every tenant.
  'Client moved to another tenant': changeClients({ tenant_id: '1' }),
  'Client loses a scope': (scene) =>
    scene.saveClients(
      scene.clients.map((client) => Object.assign(client, { scope: client.scope.replace(' orders', '') })),
    ),
};

/** The same, for events that happen to the users of an LDAP directory. */
export const DIRECTORY_EVENTS = {
  'Directory moves the number and address': moveContactsInDirectory,
  'User given another directory entry': giveUsersAnotherEntry,
};
