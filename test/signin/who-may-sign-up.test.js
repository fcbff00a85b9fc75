import { expect } from 'chai';
import { loadSettings } from '../../src/config/home.ts';
import { useGithub } from '../stand-ins/github.js';
import { ok, refused } from '../support/api.js';
import { cli, cliJson } from '../support/cli.js';
import { PASSWORD } from '../support/home.js';
import { tempDir } from '../support/processes.js';
import { newMobile, UNTHROTTLED, useServer, withServer } from '../support/server.js';
import { authorizeUrl, createVisitor } from '../support/visitor.js';

describe('signing up', () => {
  const github = useGithub();
  const server = useServer(() => ({
    settings: {
      ...UNTHROTTLED,
      signUp: { password: true, sms: true, tenants: [1] },
      providers: {
        github: github.settings(),
        auto: github.settings({ autoSignUp: true }),
        staff: github.settings({ autoSignUp: true, signUp: false }),
      },
    },
  }));
  before(() => server.stores.organization.addTenant('2', 'Private', {}));

  let people = 0;
  const newPerson = () => ({ id: ++people, login: 'someone' });
  const register = (form, headers) => server.call('/user/regist', { form, client: 'app', headers });
  const byProvider = (providerId, tenant_id) =>
    server.token({ grant_type: 'openid', providerId, tenant_id, code: github.codeFor(newPerson()) });
  const ticketOf = async (...where) => refused(await byProvider(...where), 400, 'signup_required').signupTicket;
  const countUsers = async () => (await server.stores.directory.users.search({ limit: 500 })).length;
  async function sendsTo(form) {
    const before = server.messages.length;
    ok(await server.call('/code/sms', { form: { mobile: newMobile(), ...form }, headers: { deviceId: 'd' } }));
    return server.messages.length > before;
  }

  it('is refused by API in a tenant that signUp.tenants leaves out', async () => {
    const before = await countUsers();
    const fields = { username: 'stranger', password: PASSWORD };
    refused(await register({ ...fields, tenant_id: '2' }), 403, 'signup_disabled');
    refused(await register({ mobile: newMobile(), smsCode: '1', tenant_id: '2' }), 403, 'signup_disabled');
    expect(await countUsers()).to.equal(before);
    ok(await register(fields));
  });

  it('gets no SMS code in a tenant that signUp.tenants leaves out', async () => {
    expect([await sendsTo({ tenant_id: '1' }), await sendsTo({ tenant_id: '2' })]).to.eql([true, false]);
  });

  it('is refused on the pages of a tenant that signUp.tenants leaves out', async () => {
    const before = await countUsers();
    const fields = { username: 'visitor', password: PASSWORD };
    const browser = createVisitor();
    const page = await browser.open(`${server.issuer}/account?tenant_id=2`);
    expect(page.html).not.to.include('/sign-up');
    const url = page.url.replace('?', '/sign-up?');
    const csrf = page.dom.querySelector('[name=csrf]').attributes.value;
    expect((await browser.open(url)).title).to.equal('Sign in');
    expect((await browser.open(url, { form: { ...fields, csrf } })).status).to.equal(403);
    expect(await countUsers()).to.equal(before);
  });

  for (const [providerId, tenant_id] of [
    ['github', '2'],
    ['auto', '2'],
    ['staff', '1'],
  ]) {
    it(`by ${providerId} in tenant ${tenant_id} is refused by API, which only links the identity`, async () => {
      const user = await server.addUser({ tenantId: tenant_id });
      const before = await countUsers();
      const signupTicket = await ticketOf(providerId, tenant_id);
      refused(await register({ signupTicket, tenant_id, username: 'new', password: PASSWORD }), 403, 'signup_disabled');
      expect(await sendsTo({ signupTicket })).to.equal(false);
      ok(await register({ signupTicket, tenant_id, username: user.username, password: PASSWORD, link: 'true' }));
      expect(await countUsers()).to.equal(before);
    });

    it(`by ${providerId} in tenant ${tenant_id} is refused on the page, which only offers to link the identity`, async () => {
      const before = await countUsers();
      github.signedIn = newPerson();
      const browser = createVisitor();
      const page = await (await browser.open(authorizeUrl(server, { tenant_id }))).follow(
        `a[href*="/social/${providerId}?"]`,
      );
      expect(page.text).to.include('Link it to an account').and.not.include('Create');
      const form = {
        username: 'new',
        password: PASSWORD,
        csrf: page.dom.querySelector('[name=csrf]').attributes.value,
      };
      expect((await browser.open(page.url, { form })).status).to.equal(403);
      expect(await countUsers()).to.equal(before);
    });
  }

  it('is refused for a closed provider, even with a code that was sent for another way', async () => {
    const { deviceId, ...code } = await server.smsCode(newMobile());
    refused(
      await register({ ...code, signupTicket: await ticketOf('staff', '1') }, { deviceId }),
      403,
      'signup_disabled',
    );
  });

  it("is refused with another tenant's ticket", async () => {
    const signupTicket = await ticketOf('github', '2');
    refused(
      await register({ signupTicket, tenant_id: '1', username: 'moved', password: PASSWORD }),
      400,
      'ticket_invalid',
    );
    refused(
      await server.call('/code/sms', {
        form: { mobile: newMobile(), signupTicket, tenant_id: '1' },
        headers: { deviceId: 'd' },
      }),
      400,
      'ticket_invalid',
    );
  });

  it("is refused under a name that passes for another's", async () => {
    for (const username of ['admin', 'amy❤', 'a b']) await server.addUser({ username });
    const invisible = ['\ufe0f', '\ufe00', '\u{e0100}', '\u034f', '\u3164', '\u115f', '\u17b4', '\u2800', '\u200b'];
    for (const username of [
      ...invisible.map((mark) => `admin${mark}`),
      'admi\u0307n',
      'admin\ufffc',
      'amy❤\ufe0f',
      'a  b',
      'ａdmin',
      '𝐚dmin',
      '\u0430dmin',
    ]) {
      refused(await register({ username, password: PASSWORD }), 400, 'username_invalid');
    }
  });

  it('is refused by users add too under a name with an invisible character', async () => {
    expect((await cli(server.home, ['users', 'add', 'admin\ufe0f'])).stderr).to.include('invisible');
  });

  it('takes names in other scripts, and with emoji', async () => {
    for (const username of ['小明❤️', 'ｆｒｅｅ', 'иван@example.com', 'Zoë', '葛\u{e0100}城'])
      ok(await register({ username, password: PASSWORD }));
  });

  it('is not warned of while signUp.tenants is set', async () => {
    expect((await cli(server.home, ['check'])).stderr).not.to.include('signUp.tenants');
  });

  const OPEN_WAYS = {
    SMS: () => ({ signUp: { sms: true } }),
    'a provider': () => ({ providers: { github: github.settings() } }),
  };
  for (const [way, settings] of Object.entries(OPEN_WAYS)) {
    it(`by ${way} is warned of once there are several tenants, if signUp.tenants is not set`, async () => {
      await withServer({ settings: settings() }, async (open) => {
        expect(open.log()).not.to.include('signUp.tenants');
        await open.stores.organization.addTenant('2', 'Private', {});
        expect((await cliJson(open.home, ['check'])).warnings.join('\n')).to.include('signUp.tenants');
        await withServer({ home: open.home }, async (again) => expect(again.log()).to.include('signUp.tenants'));
      });
    });
  }

  it('is held to tenant 1 by init', async () => {
    const home = tempDir();
    await cliJson(home, ['init']);
    expect(loadSettings(home).signUp.tenants).to.eql(['1']);
  });
});
