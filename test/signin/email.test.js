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
import { passTime } from '../support/clock.js';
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

  it("go to the user's address, however it is typed", async () => {
    const user = await server.addUser(verifiedEmail());
    const code = await server.emailCode(` ${user.email.toUpperCase()} `);
    expect(server.emails.at(-1)).to.include({ email: user.email, purpose: 'login', language: 'en' });
    ok(await server.emailGrant(code));
  });

  it('hold only for their own address, device, tenant and purpose', async () => {
    const user = await server.addUser(verifiedEmail());
    const other = await server.addUser(verifiedEmail());
    const code = await server.emailCode(user.email);
    for (const wrong of [
      { email: other.email },
      { deviceId: 'other' },
      { tenant_id: 2 },
      await server.emailCode(user.email, { purpose: 'reset' }),
    ])
      refused(await server.emailGrant({ ...code, ...wrong }), 400, 'code_invalid');
    ok(await server.emailGrant(code));
  });

  it('sign in once of three times at once', async () => {
    const code = await server.emailCode((await server.addUser(verifiedEmail())).email);
    const answers = await times(3, () => server.emailGrant(code));
    expect(tally(answers)).to.eql({ ok: 1, code_invalid: 2 });
  });

  it('give an ID token that names email as the method', async () => {
    const user = await server.addUser(verifiedEmail());
    const { id_token } = ok(await server.emailGrant(await server.emailCode(user.email)));
    expect(decodeJwt(id_token)).to.deep.include({
      sub: user.id,
      email_verified: true,
      amr: ['email'],
    });
  });

  it('never go to an unverified address, which is answered as an unknown one', async () => {
    const { email } = verifiedEmail();
    await server.addUser({ email });
    const sent = server.emails.length;
    for (const purpose of ['login', 'reset'])
      expect(ok(await ask(server, email, { purpose }))).to.eql(
        ok(await ask(server, 'nobody@example.com', { purpose })),
      );
    expect(server.emails).to.have.length(sent);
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

  const withCode = async (page, email, more) =>
    (await page.submit({ email })).submit({ emailCode: server.emails.at(-1).code, email, ...more });

  async function signInOnPage(browser, { email }) {
    const page = await browser.open(authorizeUrl(server));
    return passThrough(await withCode(page, email));
  }

  it('sign in on the pages', async () => {
    const end = await signInOnPage(createVisitor(), await server.addUser(verifiedEmail()));
    expect(end.params).to.have.property('code');
  });

  it('verify a new address on the account page', async () => {
    const browser = createVisitor();
    await signInOnPage(browser, await server.addUser(verifiedEmail()));
    const account = await withCode(await browser.open(`${server.issuer}/account`), 'second@example.com');
    expect(account.text).to.include('Your address is verified').and.include('second@example.com');
    expect(ok(await server.password('second@example.com'))).to.have.property('access_token');
  });

  it('reset a password on the pages', async () => {
    const user = await server.addUser(verifiedEmail());
    const signIn = await createVisitor().open(authorizeUrl(server));
    const bySms = await signIn.follow('a[href*="/reset"]');
    const byEmail = await bySms.follow('a[href*="/reset-email"]');
    await withCode(byEmail, user.email, { password: 'a new password' });
    ok(await server.password(user.username, { password: 'a new password' }));
  });

  describe('an address', () => {
    it('is no username while it is unverified', async () => {
      const { email } = verifiedEmail();
      await server.addUser({ email });
      refused(await server.password(email), 400, 'bad_credentials');
    });

    it('goes to the user who verifies it, though another had it unverified', async () => {
      const { email } = verifiedEmail();
      const squatter = await server.addUser({ email });
      await server.addUser({ email, emailVerified: true });
      const refusal = await server.stores.accounts
        .change(squatter, { emailVerified: true }, {})
        .catch((error) => error);
      expect(refusal.reason).to.equal('email_taken');
    });

    it('stays verified when only its case changes', async () => {
      const owner = await server.addUser(verifiedEmail());
      const respelled = await server.stores.accounts.change(owner, { email: owner.email.toUpperCase() }, {});
      expect(respelled).to.include({ emailVerified: true });
    });

    it('is unverified once it is changed', async () => {
      const owner = await server.addUser(verifiedEmail());
      const changed = await server.stores.accounts.change(owner, { email: 'new@example.com' }, {});
      expect(changed).to.include({ emailVerified: false });
    });

    const namesOf = (user) => [user.username, user.mobile.slice(3), user.email];

    it('works as the username once it is verified, as a mobile does', async () => {
      const user = await server.addUser(verifiedEmail());
      for (const name of namesOf(user)) expect(ok(await server.password(name))).to.include({ username: user.username });
    });

    it('shares one count of guesses with the username and the mobile', async () => {
      const names = namesOf(await server.addUser(verifiedEmail()));
      for (const name of names) ok(await server.password(name));
      for (const name of names) refused(await server.password(name, { password: 'wrong' }), 400, 'bad_credentials');
      for (const name of names) refused(await server.password(name), 429, 'lockout_account');
    });

    it('gives way to a username that is the same', async () => {
      const namesake = await server.addUser({ username: (await server.addUser(verifiedEmail())).email });
      expect(ok(await server.password(namesake.username))).to.include({ user_id: Number(namesake.id) });
    });
  });
});

describe('signing up by email', () => {
  const server = useServer({
    mail: true,
    clients: [OWN_APP],
    settings: { signUp: { email: true }, captcha: { sms: 'off' }, email: { perIpPerHour: 2 } },
  });
  // Each test has the hour's two codes to itself.
  beforeEach(() => passTime(3601));

  it('makes a user with a verified address', async () => {
    const { deviceId, ...form } = await server.emailCode('new@example.com');
    const { user_id } = ok(await server.call('/user/regist', { form, client: 'own', headers: { deviceId } }));
    expect(await server.stores.directory.users.findByEmail('1', 'new@example.com')).to.include({
      id: String(user_id),
    });
  });

  it('has a cooldown for each address, whatever its case', async () => {
    await server.emailCode('eager@example.com');
    refused(await ask(server, 'Eager@example.com'), 429, 'email_cooldown');
    ok(await ask(server, 'patient@example.com'));
  });

  it('has a limit for each IP address, apart from that on SMS', async () => {
    ok(await ask(server, 'one@example.com'));
    ok(await ask(server, 'two@example.com'));
    refused(await ask(server, 'three@example.com'), 429, 'email_per_ip');
    await server.smsCode((await server.addUser()).mobile);
  });
});

describe('a server with no email sender', () => {
  const server = useServer({
    clients: [OWN_APP],
    hooks: { grants: { email: { params: ['who'], authenticate: ({ params }) => ({ username: params.who }) } } },
  });

  it('sends no codes by email', async () => {
    refused(await ask(server, 'a@example.com'), 503, 'email');
  });

  it("leaves a hook's own grant type named email alone", async () => {
    ok(await server.emailGrant({ who: (await server.addUser()).username, deviceId: 'd' }));
  });
});

describe('mail through a real SMTP server', () => {
  const received = [];
  let smtp;
  let server;
  let home;
  let certificates;
  let onRcptTo;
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

  afterEach(() => {
    onRcptTo = undefined;
  });

  async function mailInChinese(email) {
    ok(await ask(server, email, {}, { 'accept-language': 'zh-CN' }));
    const message = received.at(-1);
    return { ...message, emailCode: message.mail.text.match(/^Ours: (\d{6})/)?.[1] };
  }

  it('goes over STARTTLS', async () => {
    const { secure } = await mailInChinese('zhao@example.com');
    expect(secure).to.equal(true);
  });

  it("goes to its recipient alone, despite a header in the brand's name", async () => {
    const { to, mail } = await mailInChinese('qian@example.com');
    expect(to).to.eql(['qian@example.com']);
    expect(mail.headers.has('bcc')).to.equal(false);
  });

  it("has the sender's name", async () => {
    const { mail } = await mailInChinese('sun@example.com');
    expect(mail.from.value[0].name).to.equal('门神');
  });

  it("has the code in the operator's text and in the HTML, but not in the subject", async () => {
    const { mail, emailCode } = await mailInChinese('zhou@example.com');
    expect(emailCode).to.have.length(6);
    expect(mail.html).to.include(emailCode);
    expect(mail.subject).not.to.include(emailCode);
  });

  it('is in the language of the request', async () => {
    const { mail } = await mailInChinese('wu@example.com');
    expect(mail.subject).to.include('验证码');
    expect(mail.html).to.include('lang="zh-CN"');
  });

  it('brings a notice in the language that the user signed up in', async () => {
    const { emailCode } = await mailInChinese('li@example.com');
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

  it('escapes HTML in a username', async () => {
    const env = { NODE_EXTRA_CA_CERTS: certificates.ca };
    await cliJson(home, ['users', 'add', '<a href=//x>b</a>', '--email', 'tag@example.com', '--email-verified']);
    await cliJson(home, ['users', 'link', '<a href=//x>b</a>', 'qq', 'Q1'], { env });
    expect(received.at(-1).mail.html).to.include('&lt;a href').and.not.include('<a href');
  });

  it('gives 503 for a refusal, which is logged with no secret or address', async () => {
    onRcptTo = ({ address }, _session, done) => done(new Error(`no ${address}`));
    refused(await ask(server, 'wang@example.com'), 503, 'email');
    await eventually(() => server.stdout.includes('answered 550'));
    expect(server.stdout).not.to.match(/the-secret|wang@/);
  });

  it('gives 503 for a server that hangs, and logs no secret or address @slow', async () => {
    onRcptTo = () => {};
    refused(await ask(server, 'wang@example.com'), 503, 'email');
    expect(server.stdout).not.to.match(/the-secret|wang@/);
  });

  it('gives 503 for a certificate that is not trusted', async () => {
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
