import { expect } from 'chai';
import { ok } from '../support/api.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { cliJson } from '../support/cli.js';
import { PASSWORD, secretOf } from '../support/home.js';
import { eventually, times } from '../support/processes.js';
import { openHome, startServer, withServer } from '../support/server.js';
import { useAdminServer } from './support.js';

describeOn(DATABASES, 'the audit trail', (backend) => {
  const heard = [];
  const server = useAdminServer({
    backend,
    settings: {
      captcha: { grant: 'off' },
      lockout: { failures: 1 },
      tokens: { refreshReuseGrace: 0 },
      sms: { length: 10 },
      audit: { retentionDays: 2 },
    },
    hooks: { onEvent: (event) => heard.push(event) },
  });
  const trail = async (query) => ok(await server.admin(`GET /audit?${query}`));

  describe('after a user has signed in, failed to, and been changed', () => {
    let events;
    let secrets;
    before(async () => {
      const { user, refresh_token } = await server.signedIn({}, { client: 'public' });
      for (let i = 0; i < 2; i++) await server.refresh(refresh_token, { client: 'public' });
      const code = await server.smsCode(user.mobile);
      const { access_token } = ok(await server.smsGrant(code));
      await server.revoke(access_token);
      await server.password(user.username, { password: 'a wrong password' });
      await server.admin(`PUT /users/${user.id}/password`, { password: 'a new password' });
      await server.admin(`PATCH /users/${user.id}`, { authorities: ['ROLE_X'] });
      await trail('');
      await cliJson(server.home, ['users', 'link', user.username, 'qq', 'Q1']);

      events = (await trail(`user_id=${user.id}`)).items.reverse().filter(({ type }) => type !== 'user.created');
      secrets = [
        PASSWORD,
        'wrong password',
        'new password',
        code.smsCode,
        access_token,
        refresh_token,
        secretOf('app'),
      ];
    });

    it('tells who did what, and through which client', () => {
      const rootId = server.root.user.id;
      expect(events.map(({ type, client_id, actor }) => [type, client_id, actor])).to.eql([
        ['signin.succeeded', 'public', null],
        ['token.reused', 'public', null],
        ['signin.succeeded', 'app', null],
        ['token.revoked', 'app', null],
        ['signin.locked_out', 'app', null],
        ['signin.failed', 'app', null],
        ['user.password_set', 'console', rootId],
        ['user.changed', 'console', rootId],
        ['identity.linked', null, 'cli'],
      ]);
    });

    it('tells in which tenant each request was made, and from where', () => {
      for (const event of events.slice(0, -1)) expect(event).to.include({ tenant_id: 1, address: '127.0.0.1' });
    });

    it('has the same events as the onEvent hook heard', () => {
      for (const { id, ...asHeard } of events.slice(0, -1)) {
        expect(JSON.parse(JSON.stringify(heard))).to.deep.include(asHeard);
      }
    });

    it('masks the number that an SMS was sent to', async () => {
      expect((await trail('type=sms.sent')).items[0].details.mobile).to.match(/^\+86138\*{4}\d{4}$/);
    });

    it('holds no password, code, token or secret', async () => {
      const everything = JSON.stringify([await trail('limit=500'), heard]);
      for (const secret of secrets) expect(everything).not.to.include(secret);
    });
  });

  const daysAgo = (days) => Date.now() - days * 86_400_000;
  const days = ({ items }) => items.map(({ details }) => details.days);

  /** Stores three events of a type, each with its age in days. */
  function addOldEvents(type, ages) {
    const events = ages.map((days) => ({ type, at: daysAgo(days), details: { days } }));
    return server.stores.database.transact((ledger) => ledger.addEvents(events));
  }

  it('comes a page at a time, newest first', async () => {
    await addOldEvents('keys.rotated', [0.3, 0.2, 0.1]);
    const first = await trail('type=keys.rotated&limit=2');
    expect(days(first)).to.eql([0.1, 0.2]);
    expect(days(await trail(`type=keys.rotated&cursor=${first.next_cursor}`))).to.eql([0.3]);
  });

  it('is filtered by time', async () => {
    await addOldEvents('tenant.changed', [3, 1.5, 1]);
    expect(
      days(await trail(`since=${new Date(daysAgo(2)).toISOString()}&until=${new Date(daysAgo(1.2)).toISOString()}`)),
    ).to.eql([1.5]);
  });

  it('forgets events after audit.retentionDays', async () => {
    await addOldEvents('role.removed', [3, 1.1, 1]);
    await server.stores.sweep();
    expect(days(await trail('type=role.removed'))).to.eql([1, 1.1]);
  });
});

describe('the audit trail', () => {
  it('is flushed at shutdown', async () => {
    const server = await startServer();
    const { username } = await server.addUser();
    await times(20, async () => ok(await server.password(username)));
    await server.close();
    const stores = await openHome(server.home);
    expect(await stores.trail.search({ type: 'signin.succeeded', limit: 99 }).finally(stores.close)).to.have.length(20);
  });

  it('fails no request when onEvent throws', () =>
    withServer({ hooks: { onEvent: () => Promise.reject(new Error('the queue is down')) } }, async (server) => {
      await server.signedIn();
      await eventually(() => server.log().includes('the queue is down'));
    }));

  it('stores a bounded number of failures a minute', () =>
    withServer({}, async ({ stores }) => {
      for (let i = 0; i < 2000; i++) stores.audit('signin.failed', {}, {});
      stores.audit('user.removed', {}, {});
      expect((await stores.trail.search({ type: 'signin.failed', limit: 2000 })).length).to.be.within(600, 1200);
      expect(await stores.trail.search({ type: 'user.removed', limit: 9 })).to.have.length(1);
    }));
});
