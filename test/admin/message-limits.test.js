import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { ADAPTERS, describeOn } from '../support/backends.js';
import { OWN_APP, PASSWORD } from '../support/home.js';
import { from } from '../support/pair.js';
import { eventually } from '../support/processes.js';
import { newMobile, verifiedEmail } from '../support/server.js';
import { useAdminServer } from './support.js';

const CODE_SETTINGS = { trustProxy: 1, captcha: { sms: 'off' } };

const CHANNELS = {
  sms: { field: 'mobile', outbox: 'messages' },
  email: { field: 'email', outbox: 'emails' },
};

/** Asks for a code for a user, by default from an address that has not asked before. */
function askCode(server, channel, user, headers = from()) {
  const { field } = CHANNELS[channel];
  const form = { [field]: user[field], tenant_id: user.tenantId };
  return server.call(`/code/${channel}`, { form, headers: { deviceId: 'device', ...headers } });
}

for (const [channel, { field, outbox }] of Object.entries(CHANNELS)) {
  describeOn(ADAPTERS, `lifting a user's limits on ${channel} codes`, (backend) => {
    const server = useAdminServer({
      backend,
      mail: true,
      settings: { ...CODE_SETTINGS, sms: { perMobilePerDay: 3, perIpPerHour: 1 } },
    });
    const newUser = () => server.addUser({ tenantId: '2', ...verifiedEmail() });
    const lift = async (user, admin) =>
      ok(await server.admin(`DELETE /users/${user.id}/lockout`, undefined, admin), 204);

    async function codesAfterFiveLifts(admin) {
      const user = await newUser();
      for (let round = 0; round < 5; round++) {
        await lift(user, admin);
        ok(await askCode(server, channel, user));
      }
      return server[outbox].filter((message) => message[field] === user[field]).length;
    }

    it("as a tenant's administrator, ends the cooldown but not the day's count over all tenants", async () => {
      expect(await codesAfterFiveLifts(server.branch)).to.equal(3);
    });

    it("as a tenant's administrator, lets no code past the limit of the caller's address", async () => {
      const address = from();
      ok(await askCode(server, channel, await newUser(), address));
      const user = await newUser();
      await lift(user, server.branch);
      refused(await askCode(server, channel, user, address), 429, `${channel}_per_ip`);
    });

    it("as an administrator of tenant 1, ends the day's count too", async () => {
      expect(await codesAfterFiveLifts(server.root)).to.equal(5);
    });
  });

  describe(`a tenant that has used up ${channel}.perTenantPerDay`, () => {
    const server = useAdminServer({ mail: true, settings: { ...CODE_SETTINGS, [channel]: { perTenantPerDay: 2 } } });
    const askIn = async (tenantId) => askCode(server, channel, await server.addUser({ tenantId, ...verifiedEmail() }));
    before(async () => {
      ok(await askIn('2'));
      ok(await askIn('2'));
    });

    it('gets no more codes', async () => {
      refused(await askIn('2'), 429, `${channel}_total`);
    });

    it('is refused for an unknown recipient too', async () => {
      const nobody = { tenantId: '2', mobile: newMobile(), email: 'nobody@example.com' };
      refused(await askCode(server, channel, nobody), 429, `${channel}_total`);
    });

    it('leaves another tenant its share', async () => {
      ok(await askIn('3'));
    });

    it('leaves tenant 1 the rest of the total', async () => {
      for (let count = 0; count < 3; count++) ok(await askIn('1'));
    });

    it('gets codes again once the totals are lifted', async () => {
      ok(await server.admin('DELETE /limits'), 204);
      ok(await askIn('2'));
      // The other tests need the share to be used up.
      ok(await askIn('2'));
    });
  });
}

describe('without email.perTenantPerDay', () => {
  const server = useAdminServer({ mail: true, settings: { ...CODE_SETTINGS, sms: { perTenantPerDay: 1 } } });
  const ask = async () => askCode(server, 'email', await server.addUser({ tenantId: '2', ...verifiedEmail() }));

  it("a tenant's share of email codes is that of SMS codes", async () => {
    ok(await ask());
    refused(await ask(), 429, 'email_total');
  });
});

describe('notices to one mailbox', () => {
  const server = useAdminServer({ mail: true });
  const email = 'stranger@example.com';

  async function causeNotice(admin) {
    const user = { username: 'short-lived', email, email_verified: true };
    const { id } = ok(await server.admin('POST /users', user, admin), 201);
    ok(await server.admin(`PUT /users/${id}/password`, { password: PASSWORD }, admin), 204);
    ok(await server.admin(`DELETE /users/${id}`, undefined, admin), 204);
  }

  it('are counted for each tenant, however many users have had the address', async () => {
    for (let count = 0; count < 12; count++) await causeNotice(server.branch);
    await causeNotice(server.root);
    await eventually(() => server.emails.length >= 11);
    expect(server.emails).to.have.length(11);
  });
});

describe("notices of the changes by a tenant's administrator", () => {
  const server = useAdminServer({
    mail: true,
    clients: [OWN_APP],
    settings: { email: { perTenantPerDay: 2 } },
  });
  const noticesTo = (user) => server.emails.filter(({ email }) => email === user.email);

  async function causeNotice(admin) {
    const user = await server.addUser({ tenantId: '2', ...verifiedEmail() });
    ok(await server.admin(`PUT /users/${user.id}/password`, { password: PASSWORD }, admin), 204);
    return user;
  }

  const noticed = [];
  before(async () => {
    for (let count = 0; count < 3; count++) noticed.push(await causeNotice(server.branch));
  });

  it('end for the day at email.perTenantPerDay', async () => {
    // Notices go in order, so the earlier ones have been sent once this one has.
    const last = await causeNotice(server.root);
    await eventually(() => noticesTo(last).length === 1);
    expect(noticed.map((user) => noticesTo(user).length)).to.eql([1, 1, 0]);
  });

  it("leave the notices of users' own changes", async () => {
    const { user, access_token } = await server.signedIn({ tenantId: '2', ...verifiedEmail() }, { client: 'own' });
    const json = { password: `another ${PASSWORD}` };
    ok(await server.call('/account/api/password', { method: 'PUT', json, bearer: access_token }), 204);
    await eventually(() => noticesTo(user).length === 1);
  });
});
