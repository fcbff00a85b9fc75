// Back-channel logouts and notices are jobs, so they survive a command's exit and a receiver's outage.
import { once } from 'node:events';
import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { SMTPServer } from 'smtp-server';
import { raw, useStandIn } from '../stand-ins/stand-in.js';
import { ok } from '../support/api.js';
import { ADAPTERS, describeOn } from '../support/backends.js';
import { cliJson } from '../support/cli.js';
import { withSql } from '../support/dump.js';
import { makeHome, OWN_APP, webClient } from '../support/home.js';
import { jobsIn, untilNoJobWaits, whileStoreFails } from '../support/jobs.js';
import { eventually } from '../support/processes.js';
import { openHome, startServer, UNTHROTTLED, useServer, verifiedEmail } from '../support/server.js';
import { codeFor, createVisitor } from '../support/visitor.js';

describeOn(ADAPTERS, 'back-channel logout', (backend) => {
  const taken = [];
  const app = useStandIn({
    '/logout'({ body }) {
      taken.push(decodeJwt(new URLSearchParams(body).get('logout_token')));
      return '';
    },
  });
  const server = useServer(() => ({
    backend,
    settings: UNTHROTTLED,
    clients: [
      webClient('listener', { backchannel_logout_uri: `${app.url}/logout`, backchannel_logout_session_required: true }),
    ],
  }));
  const logoutsOf = ({ id }) => taken.filter(({ sub }) => sub === id);

  async function signedIn(client_id = 'listener') {
    const user = await server.addUser();
    const visitor = createVisitor();
    await codeFor(server, user, { client_id }, visitor);
    return { user, visitor };
  }

  it('reaches the app when a command disables the user', async () => {
    const { user } = await signedIn();
    await cliJson(server.home, ['users', 'disable', user.username]);
    await eventually(() => logoutsOf(user).length > 0);
    expect(logoutsOf(user)[0]).to.include({ aud: 'listener' }).and.have.property('sid');
  });

  it('reaches an app that was down when the user logged out', async () => {
    const { user, visitor } = await signedIn();
    app.override = () => raw(503, '');
    await (await visitor.open(`${server.issuer}/oauth/logout`)).submit({ logout: 'yes' });
    const [job] = await jobsIn(server.stores, { state: 'waiting' });
    expect(job).to.include({ kind: 'backchannel_logout', lastError: 'the app answered 503' });

    app.override = undefined;
    await untilNoJobWaits(server.stores);
    expect(logoutsOf(user)).to.have.length(1);
  });

  it('reaches the app if the user signs in again before their sign-out is finished', async () => {
    const { user, visitor } = await signedIn();
    const { stores } = server;
    const failing = () => Promise.reject(new Error('the store is down'));
    const { members } = stores.store;
    stores.store.members = failing;
    await stores.accounts.signOutEverywhere(user, {}).catch(() => {});
    stores.store.members = members;

    await codeFor(server, user, { client_id: 'listener' }, visitor);
    await untilNoJobWaits(stores);
    expect(logoutsOf(user)).not.to.be.empty;
  });

  it('is still owed if the session could not be ended at first', async () => {
    const { user } = await signedIn();
    await whileStoreFails(server.stores, () => server.stores.accounts.signOutEverywhere(user, {}).catch(() => {}));
    await untilNoJobWaits(server.stores);
    expect(logoutsOf(user)).not.to.be.empty;
  });

  it('is not sent again to an app that has refused it with 400', async () => {
    const { user } = await signedIn();
    app.override = () => raw(400, '');
    await server.stores.accounts.signOutEverywhere(user, {});
    await untilNoJobWaits(server.stores).finally(() => {
      app.override = undefined;
    });
  });

  it('is dropped for a client that takes none', async () => {
    const { user } = await signedIn('web');
    await cliJson(server.home, ['users', 'disable', user.username]);
    await untilNoJobWaits(server.stores);
    expect(logoutsOf(user)).to.eql([]);
  });
});

describe('a logout at /oauth/logout that cannot be stored', () => {
  const app = useStandIn({ '/logout': () => '' });

  it('is still sent once', async () => {
    const server = await startServer({
      settings: UNTHROTTLED,
      clients: [webClient('listener', { backchannel_logout_uri: `${app.url}/logout` })],
    });
    try {
      const visitor = createVisitor();
      await codeFor(server, await server.addUser(), { client_id: 'listener' }, visitor);
      const trigger = "CREATE TRIGGER full BEFORE INSERT ON jobs BEGIN SELECT RAISE(ABORT, 'full'); END";
      await withSql(server.stores, (knex) => knex.raw(trigger));
      await (await visitor.open(`${server.issuer}/oauth/logout`)).submit({ logout: 'yes' });
      expect(app.requests).to.have.length(1);
    } finally {
      await server.close();
    }
  });
});

describe('a notice that the mail server refuses', () => {
  /** Gives the jobs that are left after one try, which the server answers with this code. */
  async function jobsAfter(responseCode) {
    const onRcptTo = (_address, _session, done) => done(Object.assign(new Error('no'), { responseCode }));
    const smtp = new SMTPServer({ authOptional: true, disabledCommands: ['STARTTLS'], closeTimeout: 100, onRcptTo });
    await once(smtp.listen(0, '127.0.0.1'), 'listening');
    const sender = { type: 'smtp', url: `smtp://127.0.0.1:${smtp.server.address().port}`, from: 'id@example.com' };
    const stores = await openHome(makeHome({ settings: { email: { sender } } }));
    try {
      await stores.accounts.setPassword(await stores.addUser(verifiedEmail()), 'set by the administrator', {});
      await stores.outbox.drain();
      return await jobsIn(stores);
    } finally {
      await stores.close();
      smtp.close();
    }
  }

  it('is given up if there is no such mailbox', async () => {
    expect(await jobsAfter(550)).to.eql([]);
  });

  it('waits if the refusal is for now', async () => {
    const [job] = await jobsAfter(450);
    expect(job).to.include({ kind: 'notice', finishedAt: null });
  });
});

describe('a notice', () => {
  const mail = { isDown: false, sent: [] };
  const server = useServer({
    clients: [OWN_APP],
    settings: UNTHROTTLED,
    hooks: {
      sendEmail(message) {
        if (mail.isDown) throw new Error('the mail server is down');
        mail.sent.push(message);
      },
    },
  });

  it('is sent once the mail server is back, however often it has failed @slow', async () => {
    const { user, access_token: bearer } = await server.signedIn(verifiedEmail(), { client: 'own' });
    mail.isDown = true;
    const form = { password: 'a password of my own' };
    ok(await server.call('/account/api/password', { method: 'PUT', bearer, form }), 204);
    // More tries than a mailbox gets notices in an hour. The server makes one a second.
    await eventually(async () => {
      await server.stores.database.jobs.retry({});
      const [{ attempts }] = await jobsIn(server.stores);
      return attempts > 11;
    }, 60);

    mail.isDown = false;
    await eventually(async () => {
      await server.stores.database.jobs.retry({});
      return mail.sent.length > 0;
    });
    expect(mail.sent[0]).to.include({ email: user.email, change: 'password' });
  });

  it('is not sent again by a change that has met the change that it tells of', async () => {
    const notices = [];
    const stores = await openHome(makeHome(), { sendEmail: (message) => notices.push(message) });
    try {
      const user = await stores.addUser(verifiedEmail());
      await stores.accounts.change(user, { mobile: '+8613900000271' }, {});
      await stores.accounts.change(user, { nickname: 'Read before the number changed' }, {});
      await stores.outbox.drain();
    } finally {
      await stores.close();
    }
    expect(notices.map(({ change }) => change)).to.eql(['mobile']);
  });
});
