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

  it('tells who did what, in which tenant, through which client and from where, with no secret', async () => {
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

    const events = (await trail(`user_id=${user.id}`)).items.reverse().filter(({ type }) => type !== 'user.created');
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
    for (const event of events.slice(0, -1)) {
      expect(event).to.include({ tenant_id: 1, address: '127.0.0.1' });
      const { id, ...asHeard } = event;
      expect(JSON.parse(JSON.stringify(heard))).to.deep.include(asHeard);
    }
    expect((await trail('type=sms.sent')).items[0].details.mobile).to.match(/^\+86138\*{4}\d{4}$/);
    const everything = JSON.stringify([await trail('limit=500'), heard]);
    for (const secret of [
      PASSWORD,
      'wrong password',
      'new password',
      code.smsCode,
      access_token,
      refresh_token,
      secretOf('app'),
    ]) {
      expect(everything).not.to.include(secret);
    }
  });

  it('pages and filters by time, and forgets after the set days', async () => {
    const daysAgo = (days) => Date.now() - days * 86_400_000;
    const events = [3, 1.5, 1].map((days) => ({ type: 'keys.rotated', at: daysAgo(days), details: { days } }));
    await server.stores.database.transact((ledger) => ledger.addEvents(events));
    const days = ({ items }) => items.map(({ details }) => details.days);
    const first = await trail('type=keys.rotated&limit=2');
    expect([days(first), days(await trail(`type=keys.rotated&cursor=${first.next_cursor}`))]).to.eql([[1, 1.5], [3]]);
    expect(
      days(await trail(`since=${new Date(daysAgo(2)).toISOString()}&until=${new Date(daysAgo(1.2)).toISOString()}`)),
    ).to.eql([1.5]);
    await server.stores.sweep();
    expect(days(await trail('type=keys.rotated'))).to.eql([1, 1.5]);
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
