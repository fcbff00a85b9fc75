import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { useWechat } from '../stand-ins/wechat.js';
import { ok, refused, tally } from '../support/api.js';
import { describeOn, EVERY_BACKEND } from '../support/backends.js';
import { appClient, PASSWORD } from '../support/home.js';
import { from } from '../support/pair.js';
import { times } from '../support/processes.js';
import { newMobile, useServer } from '../support/server.js';

describeOn(EVERY_BACKEND, 'an identity seen for the first time', (backend) => {
  const wechat = useWechat();
  const server = useServer(() => ({
    backend,
    clients: [appClient('other')],
    settings: {
      trustProxy: 1,
      providers: {
        web: wechat.settings({ autoSignUp: true }),
        mini: wechat.settings({ type: 'wechat-mini', appId: 'wx-mini', autoSignUp: true }),
        manual: wechat.settings({ appId: 'wx-manual' }),
      },
    },
  }));
  const grant = (providerId, person, form) =>
    server.token({ grant_type: 'openid', providerId, code: wechat.codeFor(person, `wx-${providerId}`), ...form });
  const idOf = async (...args) => ok(await grant(...args)).user_id;
  const register = (form, options) => server.call('/user/regist', { form, client: 'app', headers: from(), ...options });
  async function newcomer() {
    const person = { openid: randomUUID(), nickname: '小明🎉' };
    return { person, signupTicket: refused(await grant('manual', person), 400, 'signup_required').signupTicket };
  }

  it('makes one user of twenty sign-ins at once through two apps', async () => {
    const before = (await server.stores.directory.users.search({ limit: 999 })).length;
    const ids = await times(20, (index) =>
      idOf(index % 2 ? 'web' : 'mini', { openid: `o${index % 2}`, unionid: 'u1' }),
    );
    expect(new Set(ids).size).to.equal(1);
    expect(await server.stores.directory.users.search({ limit: 999 })).to.have.length(before + 1);
  });

  it('makes a user with its nickname, emoji included, and no authority', async () => {
    const id = await idOf('web', { openid: 'emoji', nickname: '👩‍💻 小红\n' });
    expect(await server.stores.directory.users.findById(String(id))).to.deep.include({
      nickname: '👩‍💻 小红',
      authorities: [],
    });
  });

  it('joins the apps when a unionid appears later', async () => {
    const id = await idOf('web', { openid: 'early' });
    expect(await idOf('web', { openid: 'early', unionid: 'u2' })).to.equal(id);
    expect(await idOf('mini', { openid: 'late', unionid: 'u2' })).to.equal(id);
    expect(await idOf('manual', { openid: 'later', unionid: 'u2' })).to.equal(id);
  });

  it('is another user in another tenant', async () => {
    const person = { openid: 'roaming', unionid: 'u3' };
    const id = await idOf('web', person);
    await server.stores.organization.addTenant('2', 'Branch', {});
    expect(await idOf('web', person, { tenant_id: '2' })).not.to.equal(id);
  });

  it('gets a ticket that only its own client can use', async () => {
    const { signupTicket } = await newcomer();
    const form = { signupTicket, username: 'hua', password: PASSWORD };
    refused(await register(form, { client: 'other' }), 400, 'ticket_invalid');
    ok(await register(form));
  });

  it('gets a ticket that survives a mistake', async () => {
    const { signupTicket } = await newcomer();
    const form = { signupTicket, username: 'lan', password: PASSWORD };
    refused(await register({ ...form, password: 'short' }), 400, 'password_too_short');
    ok(await register(form));
  });

  it('gets a ticket that signs up one user of twenty at once', async () => {
    const { person, signupTicket } = await newcomer();
    const answers = await times(20, (index) =>
      register({ signupTicket, username: `ming${index}`, password: PASSWORD }),
    );
    expect(tally(answers)).to.eql({ ok: 1, ticket_invalid: 19 });
    expect(await idOf('manual', person)).to.equal(answers.find(({ status }) => status === 200).body.user_id);
  });

  it('links to no existing user unless it asks to', async () => {
    const { signupTicket } = await newcomer();
    const { username } = await server.addUser();
    refused(await register({ signupTicket, username, password: PASSWORD }), 409, 'username_taken');
  });

  it('links to an existing user only with their password, under the same captcha rule', async () => {
    const { person, signupTicket } = await newcomer();
    const { id, username } = await server.addUser();
    const form = { signupTicket, username, password: PASSWORD, link: 'true' };
    for (let i = 0; i < 3; i++) refused(await register({ ...form, password: 'wrong' }), 400, 'bad_credentials');
    refused(await register(form), 400, 'captcha_required');
    refused(await grant('manual', person), 400, 'signup_required');

    const { imageCode, deviceId } = await server.captcha();
    ok(await register({ ...form, imageCode }, { headers: { deviceId } }));
    expect(await idOf('manual', person)).to.equal(Number(id));
  });

  it('links nothing to a locked user', async () => {
    const { signupTicket } = await newcomer();
    const { id, username } = await server.addUser({ locked: true });
    refused(await register({ signupTicket, username, password: PASSWORD, link: 'true' }), 400, 'account_locked');
    expect(await server.stores.directory.identities.listFor(id)).to.eql([]);
  });

  it("links by SMS to the number's user, made if new", async () => {
    const existing = await server.addUser();
    for (const mobile of [existing.mobile, newMobile()]) {
      const { person, signupTicket } = await newcomer();
      const { deviceId, ...code } = await server.smsCode(mobile, { signupTicket });
      refused(
        await register({ signupTicket, mobile, smsCode: 'wrong' }, { headers: { deviceId } }),
        400,
        'code_invalid',
      );
      ok(await register({ signupTicket, ...code }, { headers: { deviceId } }));
      expect(await server.stores.directory.users.findById(String(await idOf('manual', person)))).to.include({ mobile });
    }
  });

  it('gets no SMS code with a made-up ticket', async () => {
    refused(
      await server.call('/code/sms', { form: { mobile: newMobile(), signupTicket: 'made-up' } }),
      400,
      'ticket_invalid',
    );
  });
});
