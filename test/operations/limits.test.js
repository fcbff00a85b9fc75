import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { ok, refused, tally } from '../support/api.js';
import { dumpDatabase } from '../support/dump.js';
import { appClient, CALLBACK, DEVICE_GRANT } from '../support/home.js';
import { from } from '../support/pair.js';
import { times } from '../support/processes.js';
import { useServer, withServer } from '../support/server.js';

describe('limits on a request', () => {
  const server = useServer();
  async function sendRaw(request) {
    const socket = connect(new URL(server.url).port, '127.0.0.1');
    await once(socket, 'connect');
    socket.write(request);
    return (await text(socket)).split('\r\n')[0];
  }
  const post = (path, headers) =>
    `POST ${path} HTTP/1.1\r\nHost: x\r\nConnection: close\r\nContent-Type: application/x-www-form-urlencoded\r\n${headers}\r\n\r\n`;

  it('refuse a large body before it is sent', async () => {
    expect(await sendRaw(post('/oauth/token', 'Content-Length: 1000000000'))).to.include('413');
  });

  for (const [path, status] of Object.entries({ '/code/sms': '413', '/oauth/token': '400' })) {
    it(`refuse a large chunked body on its way to ${path}`, async () => {
      const statusLine = await sendRaw(`${post(path, 'Transfer-Encoding: chunked')}f000\r\n${'a'.repeat(0xf000)}\r\n`);
      expect(statusLine.split(' ')[1]).to.equal(status);
    });
  }

  it('refuse large headers', async () => {
    expect(await sendRaw(`GET / HTTP/1.1\r\nX: ${'a'.repeat(33_000)}\r\n\r\n`)).to.include('431');
  });

  // Node's own timers end these requests, after 15 seconds.
  describe('with clients that never finish their headers or body @slow', () => {
    let unfinished;
    before(() => {
      unfinished = [sendRaw('GET / HTTP/1.1\r\nHost: x\r\n'), sendRaw(post('/oauth/token', 'Content-Length: 9'))];
    });

    it('let others be served meanwhile', async () => {
      ok(await server.call('/readyz'));
    });

    it('hang up on them', async () => {
      expect(await Promise.all(unfinished)).to.eql(Array(2).fill('HTTP/1.1 408 Request Timeout'));
    });
  });
});

describe('a flood of password checks', () => {
  const server = useServer({ settings: { passwords: { bcryptCost: 12, concurrency: 1, queue: 2 } } });
  let tokens;
  let checkMeanwhile;
  let counts;
  before(async () => {
    tokens = await server.signedIn();
    const flood = times(30, () => server.password(tokens.user.username));
    checkMeanwhile = await server.me(tokens.access_token);
    counts = tally(await flood);
  });

  it('is turned away where the queue cannot hold it', () => {
    const { ok: passed, password_queue, ...others } = counts;
    expect([passed >= 3, password_queue > 0, others]).to.eql([true, true, {}]);
  });

  it('stops no token check', () => {
    ok(checkMeanwhile);
  });

  it('counts as no failure of the user', async () => {
    ok(await server.password(tokens.user.username));
  });
});

describe('requests that anyone may make', () => {
  const options = {
    settings: { trustProxy: 1, anonymous: { perIpPerMinute: 3, totalPerMinute: 30 } },
    clients: [appClient('public-tv', { client_secret: undefined, grant_types: [DEVICE_GRANT] })],
  };

  describe('from one address', () => {
    const server = useServer(options);

    for (const [path, more] of [
      ['/code/image'],
      ['/oauth/authorize?client_id=web&response_type=code'],
      ['/device'],
      ['/OAuth/Logout/'],
      ['/oauth/device_authorization', { form: { client_id: 'public-tv' } }],
    ]) {
      it(`are limited at ${path}, which stores something`, async () => {
        const headers = from();
        const answers = await times(5, () => server.call(path, { ...more, headers }));
        const limited = answers.filter(({ status }) => status === 429);
        expect(limited.map((answer) => answer.headers.has('retry-after'))).to.eql([true, true]);
      });
    }

    it('are not limited for a confidential client', async () => {
      const pushed = {
        form: { client_id: 'web', response_type: 'code', redirect_uri: CALLBACK },
        client: 'web',
        headers: from(),
      };
      for (const answer of await times(5, () => server.call('/oauth/par', pushed))) ok(answer, 201);
    });
  });

  it('stop adding to the store at the total, from however many addresses', () =>
    withServer(options, async (server) => {
      const flood = async () => tally(await times(50, () => server.call('/code/image', { headers: from() })));
      expect(await flood()).to.eql({ ok: 30, anonymous_total: 20 });
      const before = await dumpDatabase(server.stores);
      expect(await flood()).to.eql({ anonymous_total: 50 });
      expect(await dumpDatabase(server.stores)).to.eql(before);
      await server.signedIn();
    }));
});

describe('/metrics', () => {
  const server = useServer({ settings: { metrics: { token: 'a-token-for-metrics' } } });

  it('is off by default', () =>
    withServer({}, async (plain) => refused(await plain.call('/metrics'), 404, 'route_unknown')));

  it('needs its token', async () => {
    refused(await server.call('/metrics', { bearer: 'wrong' }), 401, 'token_invalid');
  });

  it('has no label that a caller chose', async () => {
    await Promise.all([
      server.password('chosen'),
      server.call('/chosen'),
      server.call('/interaction/chosen'),
      server.call('/x', { method: 'PURGE' }),
    ]);
    const metrics = ok(await server.call('/metrics', { bearer: 'a-token-for-metrics' }));
    expect(metrics).to.include('route="/interaction/:uid"').and.include('menshen_events_total{type="signin.failed"} 1');
    expect(metrics).not.to.match(/chosen|PURGE/);
  });
});
