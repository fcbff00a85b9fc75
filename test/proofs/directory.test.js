// Proofs of the directory's users, whose addresses and names are the directory's to give and take.
import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { useWechat } from '../stand-ins/wechat.js';
import { ok, refused } from '../support/api.js';
import { addTotp, finish, mfaTokenOf } from '../support/factors.js';
import { OWN_APP, PASSWORD, webClient } from '../support/home.js';
import { newMobile, UNTHROTTLED, useServer } from '../support/server.js';
import { useSlapd } from '../support/slapd.js';
import { authorizeUrl, createVisitor, signInOn } from '../support/visitor.js';

describe('proofs and the directory', () => {
  const slapd = useSlapd();
  const wechat = useWechat();
  const server = useServer(() => ({
    mail: true,
    clients: [OWN_APP, webClient('site', { auto_approve: true })],
    settings: {
      ...UNTHROTTLED,
      providers: { weixin: wechat.settings() },
      ldap: slapd.settings({ attributes: { mobile: 'mobile' } }),
    },
  }));
  const newAddress = () => `${randomUUID()}@example.com`;
  const stored = ({ user_id }) => server.stores.directory.users.findById(String(user_id));

  async function signedIn(attributes) {
    const person = await slapd.addPerson(attributes);
    return { ...person, ...ok(await server.password(person.username, {}, { client: 'own' })) };
  }

  describe('a verified address', () => {
    async function verify({ access_token: bearer }, email) {
      const { deviceId, ...form } = await server.emailCode(email, { purpose: 'email' });
      ok(await server.call('/account/api/email', { method: 'PUT', bearer, form, headers: { deviceId } }));
    }
    async function withDirectorysAddress() {
      const mail = newAddress();
      const person = await signedIn({ mail });
      await verify(person, mail);
      return { person, mail };
    }
    const byEmail = async (email) => server.emailGrant(await server.emailCode(email));

    it('signs in while the entry has it', async () => {
      const { person, mail } = await withDirectorysAddress();
      expect(ok(await byEmail(mail)).user_id).to.equal(person.user_id);
    });

    for (const [what, value] of [
      ['takes it away', []],
      ['replaces it with something that is no address', 'none'],
    ]) {
      it(`goes when the directory ${what}`, async () => {
        const { person, mail } = await withDirectorysAddress();
        await slapd.set(person, { mail: value });
        refused(await byEmail(mail), 400, 'code_invalid');
        expect(await stored(person)).to.include({ email: null, emailVerified: false });
      });
    }

    it('stays if the user has set it, and the entry never had one', async () => {
      const person = await signedIn();
      const own = newAddress();
      await verify(person, own);
      expect(ok(await byEmail(own)).user_id).to.equal(person.user_id);
    });

    it('goes when another entry has it, even if we did not note where it came from', async () => {
      const { person, mail } = await withDirectorysAddress();
      // As a release without that note has stored the user.
      await server.stores.directory.users.update(String(person.user_id), { ldapEmail: null });
      await slapd.set(person, { mail: [] });
      await slapd.addPerson({ mail });
      refused(await byEmail(mail), 400, 'code_invalid');
    });

    it('can be verified by the person who has it next', async () => {
      const { person, mail } = await withDirectorysAddress();
      await slapd.set(person, { mail: [] });
      const next = await signedIn({ mail });
      await verify(next, mail);
      expect(ok(await byEmail(mail)).user_id).to.equal(next.user_id);
    });
  });

  it('a number signs in the person who has it next', async () => {
    const mobile = newMobile();
    await slapd.set(await signedIn({ mobile }), { mobile: [] });
    const next = await signedIn({ mobile });
    expect(ok(await server.smsGrant(await server.smsCode(mobile))).user_id).to.equal(next.user_id);
  });

  describe("a colleague's name", () => {
    async function register(username) {
      const first = { grant_type: 'openid', providerId: 'weixin', code: wechat.codeFor({ openid: randomUUID() }) };
      const { signupTicket } = refused(await server.token(first), 400, 'signup_required');
      return server.call('/user/regist', { form: { signupTicket, username, password: PASSWORD }, client: 'app' });
    }

    it('cannot be taken by someone who signs up, in any letter case', async () => {
      const { username } = await slapd.addPerson();
      refused(await register(username), 409, 'username_taken');
      refused(await register(username.toUpperCase()), 409, 'username_taken');
      ok(await server.password(username));
    });

    it('is no bar to other names', async () => {
      ok(await register('nobody-in-the-directory'));
    });

    it('cannot be taken while the directory is down', () =>
      whileDown(async () => refused(await register('perhaps-a-colleague'), 503, 'ldap')));
  });

  async function whileDown(act) {
    await slapd.process.stop();
    try {
      return await act();
    } finally {
      await slapd.start();
    }
  }

  describe('an outage', () => {
    it('spends neither the mfaToken nor the recovery code', async () => {
      const person = await signedIn();
      const { codes } = await addTotp(server, person.access_token);
      const mfaToken = mfaTokenOf(await server.password(person.username));
      const send = () => finish(server, mfaToken, { recoveryCode: codes[0] });
      refused(await whileDown(send), 503, 'ldap');
      ok(await send());
    });

    it('spends no recovery code on the page', async () => {
      const person = await signedIn();
      const { codes } = await addTotp(server, person.access_token);
      const page = await signInOn(await createVisitor().open(authorizeUrl(server, { client_id: 'site' })), person);
      const send = () => page.submit({ recoveryCode: codes[0] });
      expect((await whileDown(send)).status).to.equal(503);
      expect((await send()).params).to.have.property('code');
    });

    it('spends no SMS code', async () => {
      const mobile = newMobile();
      await signedIn({ mobile });
      const code = await server.smsCode(mobile);
      refused(await whileDown(() => server.smsGrant(code)), 503, 'ldap');
      ok(await server.smsGrant(code));
    });
  });
});
