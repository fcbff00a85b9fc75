// A change, its audit event and the jobs that it owes are whole or absent, whatever fails in the middle.
import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { DATABASES, describeOn, EVERY_BACKEND } from '../support/backends.js';
import { cli, cliJson, serve } from '../support/cli.js';
import { dumpDatabase, withSql } from '../support/dump.js';
import { userWithTotp } from '../support/factors.js';
import { appClient, makeHome, OWN_APP } from '../support/home.js';
import { jobsIn, untilNoJobWaits, whileStoreFails, withoutTable } from '../support/jobs.js';
import { eventually } from '../support/processes.js';
import { openHome, UNTHROTTLED, useServer, verifiedEmail, withServer } from '../support/server.js';

const CLIENTS = [
  OWN_APP,
  appClient('console', { scope: 'menshen:admin' }),
  appClient('reuser', { spring_compat: true, reuse_access_token: true }),
];

/** Gives a way to call the admin API. `line` is a method and a path below /admin/api. */
async function administratorOf(server) {
  const { access_token: bearer } = await server.signedIn({ authorities: ['ROLE_ADMIN'] }, { client: 'console' });
  return (line, json) => {
    const [method, path] = line.split(' ');
    return server.call(`/admin/api${path}`, { method, json, bearer });
  };
}

const refusalOf = (promise) => promise.then(() => 'none').catch(({ reason }) => reason);

describeOn(DATABASES, 'a change whose audit event cannot be stored', (backend) => {
  const server = useServer({ backend, clients: CLIENTS, settings: UNTHROTTLED });
  let admin;
  let target;
  before(async () => {
    admin = await administratorOf(server);
    target = (await userWithTotp(server, { authorities: ['ROLE_CLERK'] })).user;
    await server.stores.accounts.link(await reread(), { providerId: 'qq', openId: 'one' }, {});
    ok(await admin('POST /roles', { name: 'ROLE_CLERK', permissions: ['pay'] }), 201);
    ok(await admin('POST /tenants', { id: 2, name: 'Two' }), 201);
    ok(await admin('POST /departments', { id: 7, name: 'Sales' }), 201);
  });
  const reread = () => server.stores.directory.users.findById(target.id);

  async function records() {
    const { users, authorities, identities, factors, roles, tenants, departments, jobs } = await dumpDatabase(
      server.stores,
    );
    return { users, authorities, identities, factors, roles, tenants, departments, jobs };
  }

  const withoutTrail = (act) => withoutTable(server.stores, 'audit_events', act);

  const REQUESTS = [
    ['POST /users', { username: 'newcomer' }],
    ['PATCH /users/ID', { authorities: ['ROLE_ADMIN'] }],
    ['PUT /users/ID/password', { password: 'set by the administrator' }],
    ['DELETE /users/ID/sessions'],
    ['DELETE /users/ID/identities/qq'],
    ['DELETE /users/ID/factors'],
    ['DELETE /users/ID'],
    ['POST /roles', { name: 'ROLE_NEW' }],
    ['PATCH /roles/ROLE_CLERK', { permissions: [] }],
    ['DELETE /roles/ROLE_CLERK'],
    ['POST /tenants', { id: 3, name: 'Three' }],
    ['PATCH /tenants/2', { enabled: false }],
    ['POST /departments', { id: 8, name: 'Stores' }],
    ['PATCH /departments/7', { name: 'Marketing' }],
    ['DELETE /departments/7'],
  ];
  for (const [line, json] of REQUESTS) {
    it(`does not happen: ${line}`, async () => {
      const before = await records();
      refused(await withoutTrail(() => admin(line.replace('ID', target.id), json)), 503, 'database');
      expect(await records()).to.eql(before);
    });
  }

  it('does not happen: an import', async () => {
    const before = await records();
    writeFileSync(`${server.home}/users.csv`, 'username\nimported\n');
    const { code } = await withoutTrail(() => cli(server.home, ['users', 'import', `${server.home}/users.csv`]));
    expect(code).to.equal(1);
    expect(await records()).to.eql(before);
  });
});

describeOn(EVERY_BACKEND, 'a change whose tokens could not be ended', (backend) => {
  const server = useServer({ backend, clients: CLIENTS, settings: UNTHROTTLED });
  let admin;
  let tenants = 10;
  before(async () => {
    admin = await administratorOf(server);
  });

  /** A user with tokens in a new tenant, who has the permission `pay` through a role. */
  async function clerk() {
    const tenantId = String(tenants++);
    await server.stores.organization.addTenant(tenantId, 'Shop', {});
    await server.stores.roleCatalog.set(tenantId, 'ROLE_CLERK', { permissions: ['pay'] }, {});
    return server.signedIn({ tenantId, authorities: ['ROLE_CLERK', 'ROLE_OTHER'] });
  }

  /** Each is made by a process whose store fails, and can be repeated through the admin API. */
  const CHANGES = {
    'a lost authority': {
      make: ({ accounts }, user) => accounts.change(user, { authorities: [] }, {}),
      repeat: ({ id }) => admin(`PATCH /users/${id}`, { authorities: [] }),
    },
    'a disabled user': {
      make: ({ accounts }, user) => accounts.change(user, { enabled: false }, {}),
      repeat: ({ id }) => admin(`PATCH /users/${id}`, { enabled: false }),
    },
    'a lost permission': {
      make: ({ roleCatalog }, { tenantId }) => roleCatalog.set(tenantId, 'ROLE_CLERK', { permissions: [] }, {}),
      repeat: ({ tenantId }) => admin(`PATCH /roles/ROLE_CLERK?tenant_id=${tenantId}`, { permissions: [] }),
    },
    'a disabled tenant': {
      make: ({ organization }, { tenantId }) => organization.changeTenant(tenantId, { enabled: false }, {}),
      repeat: ({ tenantId }) => admin(`PATCH /tenants/${tenantId}`, { enabled: false }),
    },
    'a removed user': { make: ({ accounts }, user) => accounts.remove(user, {}) },
  };

  /** Makes the change, and keeps the server from finishing it by itself for now. */
  async function leaveHalfDone(make, user) {
    const { stores } = server;
    expect(await whileStoreFails(stores, () => refusalOf(make(stores, user)))).to.equal('redis');
    await withSql(stores, (knex) => knex('jobs').update({ due_at: Date.now() + 60_000 }));
  }

  for (const [name, { make, repeat }] of Object.entries(CHANGES)) {
    it(`is finished by a running server: ${name}`, async () => {
      const { user, access_token } = await clerk();
      await leaveHalfDone(make, user);
      await untilNoJobWaits(server.stores);
      refused(await server.me(access_token), 401, 'token_invalid');
    });

    if (!repeat) continue;
    it(`is finished before its retry succeeds: ${name}`, async () => {
      const { user, access_token } = await clerk();
      await leaveHalfDone(make, user);
      ok(await repeat(user));
      refused(await server.me(access_token), 401, 'token_invalid');
    });
  }

  it('is finished within seconds, with nobody asking', async () => {
    const { user, access_token } = await clerk();
    const { stores } = server;
    await whileStoreFails(stores, () => refusalOf(stores.accounts.signOutEverywhere(user, {})));
    await eventually(async () => (await server.me(access_token)).status === 401);
  });

  it('ends no sign-in that came after it', async () => {
    const { user, access_token } = await clerk();
    await leaveHalfDone(({ accounts }) => accounts.signOutEverywhere(user, {}), user);
    const later = ok(await server.password(user.username, { tenant_id: user.tenantId }));

    await untilNoJobWaits(server.stores);
    refused(await server.me(access_token), 401, 'token_invalid');
    ok(await server.me(later.access_token));
    ok(await server.refresh(later.refresh_token));
  });

  it('ends no later sign-in of a user who had very many', async () => {
    const { user } = await server.signedIn();
    const { signIns } = server.stores;
    const [grant] = (await signIns.listGrants(user.id)).items;
    for (let copy = 0; copy < 200; copy++)
      await signIns.addGrant({ ...grant, jti: `copy${copy}`, exp: grant.exp - 60 });
    await leaveHalfDone(({ accounts }) => accounts.signOutEverywhere(user, {}), user);
    const later = ok(await server.password(user.username));

    await untilNoJobWaits(server.stores);
    ok(await server.me(later.access_token));
  });

  it('ends no later sign-in at a client that reuses access tokens', async () => {
    const client = 'reuser';
    const { user } = await server.signedIn({}, { client });
    await leaveHalfDone(({ accounts }) => accounts.signOutEverywhere(user, {}), user);
    const later = ok(await server.password(user.username, {}, { client }));

    await untilNoJobWaits(server.stores);
    ok(await server.me(later.access_token));
  });

  it('does not end the sign-in in which the user then sets a password', async () => {
    const user = await server.addUser();
    await server.password(user.username);
    await leaveHalfDone(({ accounts }) => accounts.signOutEverywhere(user, {}), user);
    const { access_token: bearer } = ok(await server.password(user.username, {}, { client: 'own' }));

    const form = { password: 'a password of my own' };
    ok(await server.call('/account/api/password', { method: 'PUT', bearer, form }), 204);
    ok(await server.call('/account/api/profile', { bearer }));
  });
});

describe("an import's changes", () => {
  const server = useServer({ settings: UNTHROTTLED });

  it('owe their jobs in the same transaction', async () => {
    const file = `${server.home}/users.csv`;
    writeFileSync(file, 'id,username,password,enabled\n7,leaver,{noop}correct horse 电池,true\n');
    await cliJson(server.home, ['users', 'import', file]);
    const { access_token } = ok(await server.password('leaver'));

    const sql = (statement) => withSql(server.stores, (knex) => knex.raw(statement));
    await sql("CREATE TRIGGER stuck BEFORE DELETE ON state_entries BEGIN SELECT RAISE(ABORT, 'stuck'); END");
    writeFileSync(file, 'id,username,password,enabled\n7,leaver,{noop}correct horse 电池,false\n');
    expect((await cli(server.home, ['users', 'import', file, '--update'])).code).to.equal(1);
    await sql('DROP TRIGGER stuck');

    await untilNoJobWaits(server.stores);
    refused(await server.me(access_token), 401, 'token_invalid');
    expect(await server.stores.trail.search({ type: 'users.imported', limit: 9 })).to.have.length(2);
  });
});

describe('a change that waits too long for SQLite', () => {
  const server = useServer({ clients: CLIENTS, settings: UNTHROTTLED });

  let admin;
  let accessToken;
  let answer;
  const takeAway = () => admin('PATCH /roles/clerk', { permissions: [] });
  before(async () => {
    admin = await administratorOf(server);
    ok(await admin('POST /roles', { name: 'clerk', permissions: ['pay'] }), 201);
    accessToken = (await server.signedIn({ authorities: ['clerk'] })).access_token;
    ok(await admin('GET /audit'));

    // The writer lets go as soon as the answer has come, while the change may still be waiting for its turn.
    answer = await withSql(server.stores, (knex) => knex.transaction(takeAway));
    await sleep(1000);
  });

  it('gets 503', () => {
    refused(answer, 503, 'database');
  });

  it('does not happen later', async () => {
    expect(ok(await admin('GET /roles/clerk')).permissions).to.eql(['pay']);
  });

  it('ends the tokens when it is retried', async () => {
    ok(await takeAway());
    refused(await server.me(accessToken), 401, 'token_invalid');
  });
});

describe('a kill right after a change', () => {
  it('leaves its event in the trail', async () => {
    const home = makeHome({ clients: CLIENTS, settings: UNTHROTTLED });
    const stores = await openHome(home);
    try {
      const { username } = await stores.addUser({ authorities: ['ROLE_ADMIN'] });
      const { id } = await stores.addUser();
      const node = await serve(home);
      const { access_token: bearer } = ok(await node.password(username, {}, { client: 'console' }));
      ok(await node.call(`/admin/api/users/${id}`, { method: 'DELETE', bearer }), 204);
      await node.stop('SIGKILL');
      expect(await stores.trail.search({ type: 'user.removed', userId: id, limit: 9 })).to.have.length(1);
    } finally {
      await stores.close();
    }
  });
});

describe('the jobs of a change', () => {
  it('leave nothing behind once they are done', () =>
    withServer({ mail: true }, async (server) => {
      const { user } = await server.signedIn(verifiedEmail());
      await server.stores.accounts.setPassword(user, 'set by the administrator', {});
      expect(await jobsIn(server.stores)).to.eql([]);
    }));

  it('hold no address, name or stamp in the clear', () =>
    withServer(
      { settings: { email: { sender: { type: 'smtp', url: 'smtp://127.0.0.1:9', from: 'id@example.com' } } } },
      async (server) => {
        const { stores } = server;
        const { user } = await server.signedIn({ username: randomUUID(), ...verifiedEmail() });
        await whileStoreFails(stores, () =>
          refusalOf(stores.accounts.setPassword(user, 'a new password', {}, { keepGrant: 'one' })),
        );

        const { jobs } = await dumpDatabase(stores);
        expect(jobs.map(({ kind }) => kind)).to.have.members(['end_sign_ins', 'lift_lockout', 'notice']);
        for (const secret of [user.email, user.username, user.stamp])
          expect(JSON.stringify(jobs)).not.to.include(secret);
      },
    ));
});

describe("anonymizing a user's events", () => {
  it('writes nothing a second time, so the retry of one that took too long is short', () =>
    withServer({}, async ({ addUser, stores }) => {
      const { id } = await addUser();
      await stores.trail.anonymize(id, Date.now());
      const trigger = "CREATE TRIGGER once BEFORE UPDATE ON audit_events BEGIN SELECT RAISE(ABORT, 'again'); END";
      await withSql(stores, (knex) => knex.raw(trigger));
      await stores.trail.anonymize(id, Date.now());
    }));
});
