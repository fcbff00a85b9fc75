import { readFileSync } from 'node:fs';
import bcrypt from 'bcrypt';
import { expect } from 'chai';
import { findStates } from '../../src/database-import/guess/states.ts';
import { basic, ok, refused } from '../support/api.js';
import { DATABASES, describeOn, MARIADB, POSTGRES } from '../support/backends.js';
import { cliFails, cliJson } from '../support/cli.js';
import { makeHome, writeFiles } from '../support/home.js';
import { OLD_PASSWORD, oldDatabase } from '../support/old-database.js';
import { eventually, needs } from '../support/processes.js';
import { UNTHROTTLED, useServer } from '../support/server.js';

const signIn = (server, username, form, options) =>
  server.password(username, { password: OLD_PASSWORD, ...form }, options);
const noted = ({ notes }, words) =>
  notes
    .filter(({ what }) => what.includes(words))
    .flatMap(({ subjects, what }) => (subjects.length > 0 ? subjects : what));

describeOn([MARIADB, POSTGRES], 'importing a database by its own guess @slow', (backend) => {
  describe("with Spring's own tables", () => {
    const server = useServer();
    let url;
    before(async () => {
      ({ url } = await oldDatabase(backend, 'stock'));
    });

    it('counts the users in a dry run, and stores none', async () => {
      expect(await cliJson(server.home, ['import', url, '--dry-run'])).to.include({ users: 2, dry_run: true });
      refused(await signIn(server, 'clerk'), 400, 'bad_credentials');
    });

    describe('once they are imported', () => {
      let report;
      before(async () => {
        report = await cliJson(server.home, ['import', url]);
      });

      it('has counted the users, their authorities and their links', () => {
        expect(report).to.include({ users: 2, assignments: 3, links: 1 });
      });

      it('has brought the authorities', async () => {
        expect(ok(await signIn(server, 'clerk')).authorities).to.eql(['ROLE_CLERK', 'ROLE_USER']);
      });

      it('keeps a disabled user out', async () => {
        refused(await signIn(server, 'stopped'), 400, 'account_disabled');
      });

      it('has brought the identities', async () => {
        expect(await server.stores.directory.users.findByOpenId('1', 'qq', 'QClerk')).to.include({ username: 'clerk' });
      });
    });
  });

  describe('with tenants and ids that are no numbers', () => {
    const clients = [
      {
        client_id: 'old',
        client_secret: 'old-test-secret',
        grant_types: ['password'],
        scope: 'all',
        spring_compat: true,
      },
    ];
    const server = useServer({ clients, settings: UNTHROTTLED });
    let old;
    let report;
    before(async () => {
      old = await oldDatabase(backend, 'saas');
      report = await cliJson(server.home, ['import', old.url]);
    });
    const update = () => cliJson(server.home, ['import', old.url, '--update']);
    const signInAtAcme = async () =>
      ok(await signIn(server, 'clerk', {}, { client: 'old', headers: { 'tenant-id': 'acme' } }));

    it("notes a role that is another tenant's", () => {
      expect(noted(report, "another tenant's")).to.eql(['1 of clerk']);
    });

    it("signs an old app in to the platform's tenant by default", async () => {
      expect(ok(await signIn(server, 'clerk', {}, { client: 'old' }))).to.deep.include({
        tenant_id: '000000',
        authorities: ['platform'],
      });
    });

    it('gives an old app the old ids', async () => {
      expect(await signInAtAcme()).to.deep.include({
        tenant_id: 'acme',
        user_id: '6f1c0c1e-0000-4000-8000-000000000002',
        authorities: ['buy', 'buyer', 'seller'],
      });
    });

    it('gives another app the same user under a new id', async () => {
      const tokens = await signInAtAcme();
      const plain = ok(await signIn(server, 'clerk', { tenant_id: 'acme' }));
      expect(ok(await server.me(tokens.access_token)).sub).to.equal(String(plain.user_id));
    });

    it("has brought the users' states", async () => {
      refused(await signIn(server, 'banned', { tenant_id: 'acme' }), 400, 'account_disabled');
      refused(await signIn(server, 'stale', { tenant_id: 'acme' }), 400, 'password_expired');
    });

    it('shuts out the users of tenants that are disabled or gone', async () => {
      for (const tenant_id of ['078901', 'vanished'])
        refused(await signIn(server, 'clerk', { tenant_id }), 400, 'account_disabled');
      refused(await signIn(server, 'clerk', { tenant_id: 'closed' }), 400, 'id_invalid');
    });

    it('finds nothing to update in an unchanged database', async () => {
      expect(await update()).to.include({ users: 0, updated: 0, tenants: 0 });
    });

    describe('once a tenant is deleted there', () => {
      before(() => old.run("DELETE FROM t_tenant WHERE tenant_id = 'acme'"));

      it('disables it at an update', async () => {
        await update();
        expect(await server.stores.directory.tenants.findByExternalId('acme')).to.include({ enabled: false });
      });
    });
  });

  describe('with tables that leave questions open', () => {
    const server = useServer({ settings: UNTHROTTLED });
    let url;
    let questions;
    let writtenPlan;
    before(async () => {
      const old = await oldDatabase(backend);
      url = old.url;
      await old.run(`CREATE TABLE shop_admin (id int PRIMARY KEY, username varchar(9), password varchar(99), status int);
        CREATE TABLE shop_member (id int PRIMARY KEY, username varchar(9), password varchar(99));
        INSERT INTO shop_admin VALUES (1, 'boss', MD5('${OLD_PASSWORD}'), 1), (2, 'former', NULL, 0);
        INSERT INTO shop_member VALUES (1, 'buyer', '{noop}${OLD_PASSWORD}')`);
      const file = `${server.home}/plan.json`;
      ({ questions } = await cliJson(server.home, ['import', url, '--write-plan', file]));
      writtenPlan = readFileSync(file, 'utf8');
    });

    /** Saves a plan, and gives the command that imports by it. */
    function byPlan(plan, ...options) {
      writeFiles(server.home, { 'plan.json': plan });
      return ['import', url, '--plan', `${server.home}/plan.json`, ...options];
    }
    const withoutQuestions = () => writtenPlan.replace(/"questions": \[.*?\],/s, '');
    const byAnsweredPlan = () =>
      byPlan(withoutQuestions().replace('FILL_IN', '1'), '--password-id', 'MD5', '--verify', 'boss');

    it('stops, and asks them', async () => {
      expect(await cliFails(server.home, ['import', url]))
        .to.include('shop_admin, shop_member')
        .and.include('shop_admin.status')
        .and.include('32 hex digits');
    });

    it('writes them into the plan', () => {
      expect(questions).to.have.length(3);
    });

    it('refuses a plan that still has them', async () => {
      expect(await cliFails(server.home, byPlan(writtenPlan))).to.include('questions are open');
    });

    it('refuses a plan that still has a gap to fill in', async () => {
      expect(await cliFails(server.home, byPlan(withoutQuestions()))).to.match(/FILL_IN/i);
    });

    it('stops if the password for --verify does not fit', async () => {
      expect(await cliFails(server.home, byAnsweredPlan(), { input: 'another' })).to.include('does not fit');
    });

    describe('once the plan has the answers', () => {
      let report;
      before(async () => {
        report = await cliJson(server.home, byAnsweredPlan(), { input: OLD_PASSWORD });
      });

      it('notes that no user has a role', () => {
        expect(noted(report, 'No user has a role')).to.have.length(1);
      });

      it('reads the passwords as it was told', async () => {
        ok(await signIn(server, 'boss'));
      });

      it('reads the states as it was told', async () => {
        expect(await server.stores.directory.users.findById('2')).to.include({ enabled: false });
      });

      it('refuses a second table whose ids clash with the first', async () => {
        const command = byPlan({ users: 'SELECT id, username, password FROM shop_member' }, '--update');
        expect(await cliFails(server.home, command)).to.include('same id as the existing user "boss"');
      });

      it('takes a second table whose ids become external ids', async () => {
        const command = byPlan({ users: 'SELECT id AS external_id, username, password FROM shop_member' }, '--update');
        expect(await cliJson(server.home, command)).to.include({ users: 1, updated: 0 });
        for (const username of ['buyer', 'boss']) ok(await signIn(server, username));
      });
    });
  });

  describe('with 1,200 users', () => {
    let url;
    let home;
    before(async () => {
      const old = await oldDatabase(backend, 'stock');
      const rows = Array.from({ length: 1198 }, (_, at) => `('u${at}', NULL, true)`);
      await old.run(`CREATE SEQUENCE counter; INSERT INTO users VALUES ${rows}`);
      url = old.url;
      home = makeHome();
    });

    const next = backend === POSTGRES ? "nextval('counter')" : 'NEXTVAL(counter)';
    const WRITES = {
      'a DELETE': 'DELETE FROM users',
      'a second statement': 'SELECT 1) a; COMMIT; DELETE FROM users; SELECT * FROM (SELECT 1',
      'a SELECT that writes': `SELECT ${next} AS username`,
    };
    for (const [what, users] of Object.entries(WRITES)) {
      it(`refuses a plan with ${what}`, async () => {
        writeFiles(home, { 'plan.json': { users } });
        const complaint = await cliFails(home, ['import', url, '--plan', `${home}/plan.json`]);
        expect(complaint).to.match(/one SELECT|read.only|syntax|multiple/i);
      });
    }

    // Last, so that it also shows that the plans above have deleted nobody.
    it('brings them all, though they are more than a batch holds', async () => {
      expect(await cliJson(home, ['import', url])).to.include({ users: 1200 });
    });
  });
});

// Each nested suite is a later import into the same home.
describeOn(DATABASES, 'importing the layout of pig @slow', (backend) => {
  before(function () {
    needs(this, 'mariadbd');
  });
  const server = useServer({ backend, settings: UNTHROTTLED });
  const runImport = (...options) => cliJson(server.home, ['import', old.url, ...options]);
  const userById = (id) => server.stores.directory.users.findById(id);
  const SET_THERE = { password: 'set there since' };
  const HASH_SET_THERE = bcrypt.hashSync(SET_THERE.password, 4);

  let old;
  let report;
  let clerk;
  let li;
  before(async () => {
    old = await oldDatabase(MARIADB, 'pig');
    report = await runImport();
    clerk = ok(await signIn(server, 'clerk'));
    li = ok(await signIn(server, 'CORP\\li'));
  });

  it('counts what it has brought', () => {
    expect(report).to.include({ users: 3, deleted: 1, roles: 2, departments: 2, links: 1 });
  });

  it('notes what it has left out', () => {
    expect(noted(report, 'A role is deleted')).to.eql(['ROLE_OLD']);
    expect(noted(report, 'A permission is deleted')).to.eql(['order_wipe of ROLE_CLERK']);
    expect(noted(report, 'who is deleted')).to.eql(['3', '77']);
    expect(noted(report, 'A client is deleted')).to.eql(['retired']);
    expect(noted(report, 'sys_user that')).to.eql(['Columns of sys_user that are left out: salt']);
  });

  it('notes the clients whose captcha it has set', () => {
    expect(noted(report, '"captcha"')).to.eql(['orders-api', 'pig']);
  });

  it('brings the tree of departments', async () => {
    expect(await server.stores.organization.department('1', '2')).to.include({ name: '销售部', parentId: '7' });
  });

  it("brings a user's id, department, roles and permissions", () => {
    expect(clerk).to.deep.include({ user_id: 1, dept_id: 2, authorities: ['ROLE_CLERK', 'order_edit', 'order_view'] });
  });

  it('keeps a locked user out', async () => {
    refused(await signIn(server, 'frozen'), 400, 'account_locked');
  });

  describe('after changes both there and here', () => {
    before(async () => {
      const { accounts } = server.stores;
      const changes = { nickname: 'Here', mobile: '13900000009', authorities: ['ROLE_CLERK', 'own'] };
      await accounts.change(await userById('1'), changes, {});
      await accounts.setPassword(await userById('2'), 'set here since', {});
      await old.run(`UPDATE sys_user SET username = 'seller', phone = '13900000008', wx_openid = NULL WHERE user_id = 1;
        UPDATE sys_user SET lock_flag = '0', password = '${HASH_SET_THERE}' WHERE user_id = 2;
        DELETE FROM sys_user WHERE user_id = 4; DELETE FROM sys_role_menu WHERE menu_id = 3;
        INSERT INTO sys_user_role VALUES (2, 3); UPDATE sys_dept SET name = '市场部' WHERE dept_id = 2;
        UPDATE sys_oauth_client_details SET client_secret = 'new' WHERE client_id = 'pig';
        DELETE FROM sys_oauth_client_details WHERE client_id = 'orders-api'`);
    });

    it('only names what differs in a dry run without --update', async () => {
      const differing = noted(await runImport('--dry-run'), 'without --update');
      expect(differing).to.include.members(['seller', 'CORP\\li', 'client pig', 'role ROLE_CLERK']);
      ok(await server.me(clerk.access_token));
    });

    describe('and an update', () => {
      let update;
      before(async () => {
        update = await runImport('--update');
      });

      it('notes the fields that changed on both sides', () => {
        expect(noted(update, 'both there and here')).to.eql(['seller (mobile)', 'frozen (passwordHash)']);
      });

      it('has ended the access tokens of users who lost something', async () => {
        for (const { access_token } of [clerk, li]) refused(await server.me(access_token), 401, 'token_invalid');
      });

      it('gives the new name and the merged authorities at a refresh', async () => {
        expect(ok(await server.refresh(clerk.refresh_token))).to.deep.include({
          username: 'seller',
          authorities: ['ROLE_CLERK', 'order_view', 'own'],
        });
      });

      it('has kept the fields that changed here', async () => {
        expect(await userById('1')).to.include({ nickname: 'Here', mobile: '+8613900000009' });
      });

      it('has unlinked an identity that is gone there', async () => {
        expect(await server.stores.directory.identities.listFor('1')).to.eql([]);
      });

      it('has kept the password from here beside a new role from there', async () => {
        expect(ok(await signIn(server, 'frozen', { password: 'set here since' })).authorities).to.include('ROLE_AUDIT');
      });

      it('has disabled a user who is gone there', async () => {
        refused(await signIn(server, 'CORP\\li'), 400, 'account_disabled');
      });

      it('has renamed a department', async () => {
        expect(await server.stores.organization.department('1', '2')).to.include({ name: '市场部' });
      });

      const signInWithNewSecret = () =>
        eventually(async () =>
          ok(await signIn(server, 'seller', {}, { headers: { authorization: basic('pig', 'new') } })),
        );

      it("has brought a client's new secret", async () => {
        await signInWithNewSecret();
      });

      it('has removed a client that is gone there', async () => {
        // Until then the server may still have the former list of clients.
        await signInWithNewSecret();
        refused(
          await server.token({ grant_type: 'client_credentials' }, { client: 'orders-api' }),
          401,
          'invalid_client',
        );
      });

      describe('and a second', () => {
        let second;
        before(async () => {
          await server.stores.accounts.remove(await userById('2'), {});
          await old.run(`UPDATE sys_user SET password = '${HASH_SET_THERE}' WHERE user_id = 1;
            DELETE FROM sys_user_role WHERE user_id = 1`);
          second = await runImport('--update');
        });

        it('does not bring back a user who was removed here', () => {
          expect(second).to.include({ users: 0 });
        });

        it('has brought a new password, and taken a lost role away', async () => {
          expect(ok(await signIn(server, 'seller', SET_THERE)).authorities).to.eql(['own']);
        });

        describe('and a third', () => {
          before(async () => {
            await old.run(`INSERT INTO sys_user (user_id, username, password, lock_flag, del_flag)
              SELECT 0, username, password, '0', '0' FROM sys_user WHERE user_id = 1;
              UPDATE sys_user SET del_flag = '1' WHERE user_id = 1; DELETE FROM sys_role WHERE role_id = 3`);
            await runImport('--update', '--introspect', 'pig');
          });

          it("has given a deleted user's name to their successor", async () => {
            expect(ok(await signIn(server, 'seller', SET_THERE))).to.include({ user_id: 0 });
            expect(await userById('1')).to.include({ enabled: false, username: 'seller (deleted 1)' });
          });

          it('has removed a role that is gone there', async () => {
            const roles = await server.stores.directory.roles.list();
            expect(roles.map(({ name }) => name)).to.eql(['ROLE_CLERK']);
          });
        });
      });
    });
  });
});

describe("a state column's meaning", () => {
  const CASES = [
    ['status', '0正常 1停用', '0'],
    ['status', '帐号启用状态：0->禁用；1->启用', '1'],
    ['status', '状态(1-正常,2-冻结)', '1'],
    ['state', '正常(1) 冻结(2)', '1'],
    ['status', '禁用:0 启用:1', '1'],
    ['status', '1: active, 0: disabled', '1'],
    ['status', '是否禁用 0否 1是', '0'],
    ['status', '是否启用', '1'],
    ['del_flag', '1正常 0删除', '1'],
    ['del_flag', '0未删除 1已删除', '0'],
    ['is_enabled', '', '1'],
    ['account_non_locked', '', '1'],
    ['status', '1正常 0有效期已过', '1'],
    ['status', '1启用 0激活失败', '1'],
    ['status', '0: validating, 1: valid', '1'],
    ['enabled', '默认0 0启用 1禁用', '0'],
    ['status', '0停用 1正常，默认1', '1'],
    ['disabled', '0默认 1禁用', '0'],
    ['password_change_required', '', '0'],
    ['enabled', '0和2启用 1禁用 3', undefined],
    ['is_lock', '0是', undefined],
    ['usr_status', '', undefined],
    ['deactivated', '', undefined],
    ['logic_del', '', undefined],
    ['status', '', undefined],
    ['status', '状态', undefined],
    ['status', '0草稿 1发布', undefined],
    ['is_blacklisted', '', undefined],
  ];
  for (const [name, comment, letsIn] of CASES) {
    it(`${name} "${comment}" ${letsIn ? `lets in ${letsIn}` : 'is a question'}`, async () => {
      const table = { name: 't', columns: [{ name, comment, kind: 'number' }] };
      const [{ clear, question }] = await findStates({
        dialect: 'mysql',
        table,
        ref: () => 'c',
        valuesOf: async () => ['0', '1'],
      });
      expect(clear?.match(/IN \((.*?)\)/)[1], question).to.equal(letsIn);
    });
  }
});
