import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { simpleParser } from 'mailparser';
import { SMTPServer } from 'smtp-server';
import { ok, refused, tally } from '../support/api.js';
import { DATABASES, describeOn } from '../support/backends.js';
import { makeCertificates } from '../support/certificates.js';
import { cliJson, serve } from '../support/cli.js';
import { makeHome, OWN_APP, PASSWORD } from '../support/home.js';
import { eventually, needs, times } from '../support/processes.js';
import { UNTHROTTLED, useServer, verifiedEmail, withServer } from '../support/server.js';
import { authorizeUrl, createVisitor, passThrough } from '../support/visitor.js';

const ask = (server, email, form, headers) =>
  server.call('/code/email', { form: { email, ...form }, headers: { deviceId: 'd', ...headers } });

describeOn(DATABASES, 'codes by email', (backend) => {
  const server = useServer({
    backend,
    mail: true,
    clients: [OWN_APP],
    settings: { ...UNTHROTTLED, lockout: { failures: 3 } },
  });

  it('sign in once, for their own address, device, tenant and purpose', async () => {
    const [user, other] = [await server.addUser(verifiedEmail()), await server.addUser(verifiedEmail())];
    const code = await server.emailCode(` ${user.email.toUpperCase()} `);
    expect(server.emails.at(-1)).to.include({ email: user.email, purpose: 'login', language: 'en' });
    for (const wrong of [
      { email: other.email },
      { deviceId: 'other' },
      { tenant_id: 2 },
      await server.emailCode(user.email, { purpose: 'reset' }),
    ])
      refused(await server.emailGrant({ ...code, ...wrong }), 400, 'code_invalid');
    const answers = await times(3, () => server.emailGrant(code));
    expect(tally(answers)).to.eql({ ok: 1, code_invalid: 2 });
    expect(decodeJwt(answers.find(({ status }) => status === 200).body.id_token)).to.deep.include({
      sub: user.id,
      email_verified: true,
      amr: ['email'],
    });
  });

  it('never go to an unverified address, which blocks nobody, and a changed address is unverified', async () => {
    const { accounts } = server.stores;
    const { email } = verifiedEmail();
    const [squatter, sent] = [await server.addUser({ email }), server.emails.length];
    for (const purpose of ['login', 'reset'])
      expect(ok(await ask(server, email, { purpose }))).to.eql(
        ok(await ask(server, 'nobody@example.com', { purpose })),
      );
    expect(server.emails).to.have.length(sent);
    refused(await server.password(email), 400, 'bad_credentials');

    const owner = await server.addUser({ email, emailVerified: true });
    expect(await accounts.change(squatter, { emailVerified: true }, {}).catch(({ reason }) => reason)).to.equal(
      'email_taken',
    );
    const respelled = await accounts.change(owner, { email: email.toUpperCase() }, {});
    expect(respelled).to.include({ emailVerified: true });
    expect(await accounts.change(respelled, { email: 'new@example.com' }, {})).to.include({ emailVerified: false });
  });

  it('take no address that could name a second recipient', async () => {
    for (const email of [
      'a@example.com,b@example.com',
      'a@example.com\r\nBcc: b@example.com',
      '"a" <b@example.com>',
      'a',
      'a@b@example.com',
      'evil.test!me@example.com',
      '=?utf-8?q?x?=@example.com',
      'a@example.com/x',
      'a@1',
    ])
      refused(await ask(server, email), 400, 'email_invalid');
  });

  it('a mobile or a verified email works as the username, with one count of guesses, and a username wins', async () => {
    const user = await server.addUser(verifiedEmail());
    const names = [user.username, user.mobile.slice(3), user.email];
    for (const name of names) expect(ok(await server.password(name))).to.include({ username: user.username });
    for (const name of names) refused(await server.password(name, { password: 'wrong' }), 400, 'bad_credentials');
    for (const name of names) refused(await server.password(name), 429, 'lockout_account');

    const namesake = await server.addUser({ username: (await server.addUser(verifiedEmail())).email });
    expect(ok(await server.password(namesake.username))).to.include({ user_id: Number(namesake.id) });
  });

  it('sign in, reset and verify on the pages', async () => {
    const user = await server.addUser(verifiedEmail());
    const withCode = async (page, email, more) =>
      (await page.submit({ email })).submit({ emailCode: server.emails.at(-1).code, email, ...more });
    const browser = createVisitor();
    expect(
      (await passThrough(await withCode(await browser.open(authorizeUrl(server)), user.email))).params,
    ).to.have.property('code');

    const account = await withCode(await browser.open(`${server.issuer}/account`), 'second@example.com');
    expect(account.text).to.include('Your address is verified').and.include('second@example.com');
    const reset = await (await (await createVisitor().open(authorizeUrl(server))).follow('a[href*="/reset"]')).follow(
      'a[href*="/reset-email"]',
    );
    await withCode(reset, 'second@example.com', { password: 'a new password' });
    ok(await server.password(user.username, { password: 'a new password' }));
  });
});

describe('signing up by email', () => {
  it('makes a user with a verified address where signUp.email allows, within limits of its own', () =>
    withServer(
      {
        mail: true,
        clients: [OWN_APP],
        settings: { signUp: { email: true }, captcha: { sms: 'off' }, email: { perIpPerHour: 2 } },
      },
      async (server) => {
        const { deviceId, ...form } = await server.emailCode('new@example.com');
        refused(await ask(server, 'New@example.com'), 429, 'email_cooldown');
        const { user_id } = ok(await server.call('/user/regist', { form, client: 'own', headers: { deviceId } }));
        expect(await server.stores.directory.users.findByEmail('1', 'new@example.com')).to.include({
          id: String(user_id),
        });
        ok(await ask(server, 'two@example.com'));
        refused(await ask(server, 'three@example.com'), 429, 'email_per_ip');
        await server.smsCode((await server.addUser()).mobile);
      },
    ));

  it("is off with no sender, and leaves a hook's own grant named email alone", () =>
    withServer(
      {
        clients: [OWN_APP],
        hooks: { grants: { email: { params: ['who'], authenticate: ({ params }) => ({ username: params.who }) } } },
      },
      async (server) => {
        refused(await ask(server, 'a@example.com'), 503, 'email');
        ok(await server.emailGrant({ who: (await server.addUser()).username, deviceId: 'd' }));
      },
    ));
});

describe('mail through a real SMTP server', () => {
  const received = [];
  let smtp, server, home, certificates, onRcptTo;
  const senderAt = (query = '') => ({
    type: 'smtp',
    url: `smtp://mailer:the-secret@localhost:${smtp.server.address().port}${query}`,
    from: '门神 <id@example.com>',
  });

  before(async function () {
    needs(this, 'openssl');
    certificates = await makeCertificates('DNS:localhost');
    smtp = new SMTPServer({
      key: readFileSync(certificates.key),
      cert: readFileSync(certificates.cert),
      closeTimeout: 100,
      onAuth: ({ username, password }, _session, done) =>
        done(password === 'the-secret' ? null : new Error('no'), { user: username }),
      onRcptTo: (...call) => (onRcptTo ? onRcptTo(...call) : call[2]()),
      onData: async (stream, { secure, envelope }, done) =>
        done(
          null,
          String(
            received.push({
              secure,
              to: envelope.rcptTo.map(({ address }) => address),
              mail: await simpleParser(stream),
            }),
          ),
        ),
    }).on('error', () => {});
    await once(smtp.listen(0, '127.0.0.1'), 'listening');
    home = makeHome({
      clients: [OWN_APP],
      settings: {
        ...UNTHROTTLED,
        views: 'views',
        brand: { name: 'Shop\r\nBcc: x@example.com' },
        email: { sender: senderAt() },
        signUp: { email: true },
      },
      files: { 'views/email/code-text.eta': 'Ours: <%~ it.code %>' },
    });
    server = await serve(home, { NODE_EXTRA_CA_CERTS: certificates.ca });
  });
  after(async () => {
    await server?.stop();
    smtp?.close();
  });

  it("goes over STARTTLS, as text and HTML, in the user's language, from the operator's templates", async () => {
    ok(await ask(server, 'li@example.com', {}, { 'accept-language': 'zh-CN' }));
    const { secure, to, mail } = received.at(-1);
    const emailCode = mail.text.match(/^Ours: (\d{6})/)[1];
    expect([secure, to, mail.from.value[0].name, mail.headers.has('bcc')]).to.eql([
      true,
      ['li@example.com'],
      '门神',
      false,
    ]);
    expect(mail.subject).to.include('验证码').and.not.include(emailCode);
    expect(mail.html).to.include(emailCode).and.include('lang="zh-CN"');
    const { username } = ok(
      await server.token(
        { grant_type: 'email', email: 'li@example.com', emailCode },
        { client: 'own', headers: { deviceId: 'd', 'accept-language': 'zh-CN' } },
      ),
    );

    await cliJson(home, ['users', 'passwd', username], {
      input: PASSWORD,
      env: { NODE_EXTRA_CA_CERTS: certificates.ca },
    });
    expect(received.at(-1).mail.text).to.include('密码已更改');
  });

  it('keeps a name as text', async () => {
    const env = { NODE_EXTRA_CA_CERTS: certificates.ca };
    await cliJson(home, ['users', 'add', '<a href=//x>b</a>', '--email', 'tag@example.com', '--email-verified']);
    await cliJson(home, ['users', 'link', '<a href=//x>b</a>', 'qq', 'Q1'], { env });
    expect(received.at(-1).mail.html).to.include('&lt;a href').and.not.include('<a href');
  });

  it('gives 503 for a refusal, a hang and a certificate that is not trusted, and logs no secret or address', async () => {
    for (const behaviour of [({ address }, _session, done) => done(new Error(`no ${address}`)), () => {}]) {
      onRcptTo = behaviour;
      refused(await ask(server, 'wang@example.com'), 503, 'email');
    }
    onRcptTo = undefined;
    await eventually(() => server.stdout.includes('answered 550'));
    expect(server.stdout).not.to.match(/the-secret|wang@/);
    const before = received.length;
    await withServer({ settings: { email: { sender: senderAt() }, signUp: { email: true } } }, async (wary) =>
      refused(await ask(wary, 'wang@example.com'), 503, 'email'),
    );
    expect(received).to.have.length(before);
  });
});

describe("a stranger who knows a user's address", () => {
  const sendEmail = ({ email }) => (email.startsWith('refused') ? Promise.reject(new Error('550')) : undefined);
  const server = useServer({
    clients: [OWN_APP],
    hooks: { sendEmail },
    settings: { ...UNTHROTTLED, signUp: { password: true } },
  });

  it('learns nothing by having the mail server refuse another', async () => {
    refused(await ask(server, 'refused@example.com', { purpose: 'email' }), 503, 'email');
    ok(await ask(server, 'nobody@example.com', { purpose: 'reset' }));
  });

  it('does not keep them out by taking it as a username', async () => {
    const user = await server.addUser(verifiedEmail());
    for (const username of [user.email, user.mobile]) {
      const password = "the stranger's own";
      ok(await server.call('/user/regist', { form: { username, password }, client: 'app' }));
      expect(String(ok(await server.password(username)).user_id)).to.equal(user.id);
      expect(ok(await server.password(username, { password })).username).to.equal(username);
      refused(await server.password(username, { password: 'neither' }), 400, 'bad_credentials');
    }
  });

  it('cannot have it verified beside a number', async () => {
    const form = {
      ...(await server.smsCode((await server.addUser()).mobile, { purpose: 'verify' })),
      email: 'a@example.com',
      emailCode: '000000',
    };
    refused(await server.call('/code/verify', { form, client: 'api' }), 400, 'parameter_invalid');
  });
});
