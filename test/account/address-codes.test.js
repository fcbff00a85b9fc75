import { expect } from 'chai';
import { loadSettings } from '../../src/config/home.ts';
import { ok, refused } from '../support/api.js';
import { cliJson } from '../support/cli.js';
import { OWN_APP } from '../support/home.js';
import { tempDir } from '../support/processes.js';
import { newMobile, UNTHROTTLED, useServer, verifiedEmail } from '../support/server.js';

/** What a request for a code to a new address looks like, and where the test finds the message. */
const CHANNELS = {
  sms: { newForm: () => ({ purpose: 'mobile', mobile: newMobile() }), outbox: 'messages' },
  email: { newForm: () => ({ purpose: 'email', email: verifiedEmail().email }), outbox: 'emails' },
};

function useCodeServer(account, ownApp = OWN_APP) {
  const server = useServer({ settings: { ...UNTHROTTLED, account }, clients: [ownApp], mail: true });
  before(() => server.stores.organization.addTenant('2', 'Second', {}));
  return server;
}

/** Gives the answer, with the number of messages that went out for it. */
async function ask(server, channel, { form, bearer } = {}) {
  const { newForm, outbox } = CHANNELS[channel];
  const earlier = server[outbox].length;
  const options = { form: { ...newForm(), ...form }, bearer, headers: { deviceId: 'phone' } };
  const answer = await server.call(`/code/${channel}`, options);
  return { ...answer, sent: server[outbox].length - earlier };
}

function expectSent(answer) {
  ok(answer);
  expect(answer.sent).to.equal(1);
}

function expectUnsent(answer, status, reason) {
  refused(answer, status, reason);
  expect(answer.sent).to.equal(0);
}

const tokenOf = async (server, fields, client = 'own') => (await server.signedIn(fields, { client })).access_token;

describe('a code for a new address, with account.codesNeedToken', () => {
  const server = useCodeServer({ codesNeedToken: true });

  for (const channel of Object.keys(CHANNELS)) {
    describe(`by ${channel}`, () => {
      it("is sent for the account's token", async () => {
        expectSent(await ask(server, channel, { bearer: await tokenOf(server) }));
      });

      it('is refused with no token', async () => {
        expectUnsent(await ask(server, channel), 401, 'token_missing');
      });

      it('is refused for a token without menshen:account', async () => {
        expectUnsent(await ask(server, channel, { bearer: await tokenOf(server, {}, 'app') }), 403, 'scope_required');
      });

      it("is refused for a client's own token", async () => {
        const { access_token } = ok(await server.token({ grant_type: 'client_credentials' }, { client: 'own' }));
        expectUnsent(await ask(server, channel, { bearer: access_token }), 403, 'user_required');
      });

      it("is refused in another tenant than the token's", async () => {
        const bearer = await tokenOf(server, { tenantId: '2' });
        expectUnsent(await ask(server, channel, { bearer, form: { tenant_id: 1 } }), 400, 'tenant_mismatch');
      });

      it('leaves the other purposes open', async () => {
        const { mobile, email } = await server.addUser(verifiedEmail());
        for (const purpose of ['login', 'verify', 'reset'])
          expectSent(await ask(server, channel, { form: { purpose, mobile, email } }));
      });
    });
  }
});

describe('a code for a new address, without account.codesNeedToken', () => {
  const server = useCodeServer({});
  before(() => server.stores.organization.changeTenant('2', { enabled: false }, {}));

  for (const channel of Object.keys(CHANNELS)) {
    describe(`by ${channel}`, () => {
      it('is sent with no token', async () => {
        expectSent(await ask(server, channel));
      });

      it('is refused in a tenant that does not exist', async () => {
        expectUnsent(await ask(server, channel, { form: { tenant_id: 404 } }), 400, 'tenant_unknown');
      });

      it('is refused in a disabled tenant', async () => {
        expectUnsent(await ask(server, channel, { form: { tenant_id: 2 } }), 400, 'account_disabled');
      });
    });
  }
});

describe("a code for a new address, where the only app with menshen:account is one tenant's", () => {
  const server = useCodeServer({}, { ...OWN_APP, tenant_id: 2 });

  for (const channel of Object.keys(CHANNELS)) {
    describe(`by ${channel}`, () => {
      it('is sent in that tenant', async () => {
        expectSent(await ask(server, channel, { form: { tenant_id: 2 } }));
      });

      it('is refused in another', async () => {
        expectUnsent(await ask(server, channel), 400, 'parameter_invalid');
      });
    });
  }
});

describe('account.codesNeedToken', () => {
  it('is on in a new home', async () => {
    const home = tempDir();
    await cliJson(home, ['init']);
    expect(loadSettings(home).account.codesNeedToken).to.equal(true);
  });
});
