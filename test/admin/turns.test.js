import { once } from 'node:events';
import http from 'node:http';
import { expect } from 'chai';
import { consoleOf } from '../console/support.js';
import { ok, refused } from '../support/api.js';
import { PASSWORD } from '../support/home.js';
import { eventually } from '../support/processes.js';
import { UNTHROTTLED } from '../support/server.js';
import { useAdminServer } from './support.js';

describe("a flood of one tenant's admin requests", () => {
  let release;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  let isBlocked = false;
  function blockPasswords() {
    isBlocked = true;
    return released;
  }
  const server = useAdminServer({
    settings: { ...UNTHROTTLED, admin: { console: true }, passwords: { concurrency: 1, queue: 1000 } },
    hooks: { passwordEncoders: { blocking: blockPasswords } },
  });
  let other;
  let flood;
  let openConsole;

  // A sign-in that does not end holds the one turn at hashing, so that each request to set a password stays under way.
  before(async () => {
    other = await server.administrator('3');
    openConsole = await consoleOf(server, server.branch.user);
    const blocker = await server.addUser();
    await server.stores.directory.users.update(blocker.id, { passwordHash: '{blocking}hash' });
    const blocked = server.password(blocker.username);
    await eventually(() => isBlocked);

    const { id } = await server.addUser({ tenantId: '2' });
    const setPassword = () => server.admin(`PUT /users/${id}/password`, { password: PASSWORD }, server.branch);
    flood = [blocked, ...Array.from({ length: 203 }, setPassword)];
    // The first answer is the refusal of the request that found the queue full.
    await Promise.race(flood);
  });
  after(() => release());

  it('is refused past two that run and 200 that wait', async () => {
    refused(await Promise.race(flood), 429, 'admin_queue');
  });

  it("turns the tenant's console away too", async () => {
    expect((await openConsole('/roles')).status).to.equal(429);
  });

  it("does not hold up another tenant's administrator", async () => {
    ok(await server.admin('GET /users', undefined, other));
  });

  // A suite of its own, since it ends the flood and so must come last.
  describe('once hashing goes on', () => {
    it('is served in the end', async () => {
      release();
      const answers = await Promise.all(flood);
      // They all set one user's password, so of two that run at once the second gets 409.
      expect(answers.filter(({ status }) => status === 204 || status === 409)).to.have.length(202);
    });
  });
});

describe("requests that a tenant's administrator gives up half-way", () => {
  const server = useAdminServer();

  /** Sends the start of a body, and gives the connection once the server has read the headers. */
  async function startRequest() {
    const request = http.request(`${server.issuer}/admin/api/users`, {
      method: 'POST',
      agent: false,
      headers: {
        authorization: `Bearer ${server.branch.access_token}`,
        'content-type': 'application/json',
        'content-length': 100,
        expect: '100-continue',
      },
    });
    request.on('error', () => {});
    await once(request, 'continue');
    request.write('{');
    return request;
  }

  it('give their turns back, whether they ran or waited', async () => {
    const requests = [];
    for (let count = 0; count < 6; count++) requests.push(await startRequest());
    ok(await server.admin('GET /users'));
    for (const request of requests.reverse()) request.destroy();
    ok(await server.admin('GET /users', undefined, server.branch));
  });
});
